import json
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.analysis.bursts.activity import activity_statistics
from mea_leaders.parallel.execute import executor
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.models.fit import product_chart, ratio_chart, search_chart
from mea_leaders.report.folder import ResultFolder
from mea_leaders.utils.errors import OutputError, ParameterError
from mea_leaders.workflows.fitting import fit_lif
from mea_leaders.workflows.fitting.evaluation import Candidate, evaluate, standard_run
from mea_leaders.workflows.fitting.evaluator import Evaluator
from mea_leaders.workflows.fitting.measures import EPISODE_MEASURES, chosen_measures, measured
from mea_leaders.workflows.fitting.result import Fit, quality_of
from mea_leaders.workflows.fitting.target import MOST_ELECTRODES, prepare
from support.study import run

MAIN = ["spike_rate_hz", "burst_rate_hz", "burst_duration_median_ms", "in_burst_share"]


def culture(seconds=60, mea="mcs-8x8", **settings):
    return ml.simulators.lif(preset="culture", mea=mea, duration=seconds * pq.s, **settings)


def target_of(recording, leaders=False):
    return prepare(recording, "auto", leaders, 0)[1]


@pytest.fixture(scope="module")
def recording():
    return culture(seed=5, weight=0.55, depression=0.3, recovery_s=2, mea_false_hz=0.5)


@pytest.fixture(scope="module")
def fitted(recording, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    ml.save(recording, folder / "day.h5")
    return fit_lif(folder / "day.h5", folder / "out", budget=50, exclude=["12"], jobs=1)


def test_the_set_up_runs_anywhere_and_is_like_the_recording(fitted, recording, tmp_path):
    moved = shutil.copytree(fitted.config.parent, tmp_path / "moved") / "fitted.toml"
    assert np.array_equal(ml.simulators.lif(config=moved).times, fitted.simulated.times)
    fresh, real = ml.simulators.lif(config=moved, seed=77), recording.exclude(["12"])
    assert fresh.labels.equals(real.labels) and np.array_equal(fresh.positions, real.positions)
    assert fresh.duration_s == 60 and fresh.n_spikes != fitted.simulated.n_spikes
    a, b = (activity_statistics(ml.find_bursts(r, "cf")).summary() for r in (fresh, real))
    assert all(0.5 < a[name] / b[name] < 2 for name in MAIN)
    assert fitted.quality != "poor"


def test_a_small_budget_claims_nothing_about_the_parameters(fitted):
    assert fitted.table[["low", "identified"]].isna().all(axis=None)
    assert "Raise --budget" in fitted.notes[-1] and "could not be estimated" in fitted.describe()


def test_the_command_resumes_and_writes_the_same_files(fitted, capsys):
    folder = fitted.config.parent
    names = json.loads((folder / "run.json").read_text())["files"]
    before = {name: (folder / name).read_bytes() for name in names}
    options = "-o", folder, "--budget", 50, "--exclude", 12
    done = run(capsys, "fit", folder.parent / "day.h5", *options)
    assert done.status == 0 and fitted.describe() in done.out
    assert f"{len(fitted.trials)} of {len(fitted.trials)} simulations" in done.err
    assert {name: (folder / name).read_bytes() for name in names} == before
    assert {"fitted.toml", "comparison.csv", "parameters.csv"} <= set(names)
    assert b"Nothing about leaders" in before["index.html"]


def test_workers_give_what_this_process_gives(recording, tmp_path):
    found = []
    for jobs in (1, 2):
        with executor(jobs) as pool:
            folder = ResultFolder(tmp_path / str(jobs), "fit")
            evaluator = Evaluator(target_of(recording), 50, 3, pool, folder)
            evaluated = evaluator.run("start", [{"weight": 0.5}, {"weight": 0.6}])
            found.append([(each.values, each.misfit, each.cost) for each in evaluated])
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("model", "quality"),
    [(1.4, "good"), (0.55, "fair"), (2.1, "poor"), (0, "poor"), (None, "poor")],
)
def test_the_worst_main_measure_decides_the_quality(fitted, model, quality):
    measures = fitted.measures.assign(
        recording=1.0, model=np.where(fitted.measures["main"], 1, 9.0)
    )
    measures.loc[2, "model"] = model
    measures["ratio"] = measures["model"]
    assert quality_of(measures, fitted.simulated, fitted.comparison) == quality
    told = Fit(**{**vars(fitted), "measures": measures, "quality": quality}).describe()
    assert told.startswith(f"The fit is {quality}")
    assert ("median burst duration" in told) == (quality == "poor")
    stopped = fitted.simulated.with_metadata(stopped_early="Too fast.")
    assert quality_of(measures, stopped, fitted.comparison) == "poor"


def test_good_takes_the_episodes_and_a_comparison_that_mostly_agrees(fitted):
    def quality(differing=0, **ratios):
        measures = fitted.measures.assign(ratio=fitted.measures["measure"].map(ratios).fillna(1))
        table = pd.DataFrame({"verdict": ["different"] * differing + ["alike"] * (32 - differing)})
        return quality_of(measures, fitted.simulated, SimpleNamespace(table=table))

    assert (quality(8), quality(9), quality(burst_centre=5)) == ("good", "fair", "good")
    assert [quality(**{measure.name: 1.6}) for measure in EPISODE_MEASURES] == ["fair"] * 4


def test_a_recording_with_episodes_is_pointed_to_the_model_that_has_them(recording):
    mature = ml.simulators.reverberating(mea="4x4", duration=200 * pq.s)

    def pointers(data, model):
        notes = prepare(data, "auto", False, 0, model)[2]
        return sum("--model reverberating" in note for note in notes)

    assert (pointers(mature, "lif"), pointers(mature, "reverberating")) == (1, 0)
    assert pointers(recording, "lif") == 0


def test_the_reverberating_model_is_fitted_to_episodes(tmp_path):
    real = ml.simulators.reverberating(mea="4x4", duration=150 * pq.s, seed=3, adaptation_s=2)
    fit = fit_lif(real, tmp_path, model="reverberating", budget=50, jobs=1)
    fresh = ml.simulators.reverberating(config=fit.config, seed=77)
    a, b = (ml.find_episodes(each).summary() for each in (fresh, real))
    assert all(0.5 < a[item.name] / b[item.name] < 2 for item in EPISODE_MEASURES[:3])
    assert json.loads((tmp_path / "run.json").read_text())["parameters"]["model"] == "reverberating"


def test_an_uneven_array_is_solved_for():
    array = {"mea_neurons": 4, "mea_unevenness": 1.5, "mea_false_hz": 0.5}
    real = ml.simulators.reverberating(mea="mcs-8x8", duration=200 * pq.s, **array)
    target = prepare(real, "auto", False, 0, "reverberating")[1]
    # Dead time hides much of the gain, so it takes the further corrections of a long run.
    outcome = evaluate(Candidate(target, {}, network_seed=0, seed=9, length=2))
    assert {name: outcome.values[name] for name in array} == pytest.approx(array, rel=0.25)


def test_the_charts_draw(fitted):
    name, trials = "weight / depression / recovery_s", fitted.trials.assign(stage="range")
    product = product_chart(pd.DataFrame({"low": 1, "high": 2}, [name]), trials, name)
    for chart in (ratio_chart(fitted.measures), search_chart(fitted.trials), product):
        assert draw(chart).has_data()
    assert product.y.label == "1 / depression / recovery_s"


@pytest.mark.parametrize(
    "array", [{"mea_neurons": 5, "mea_false_hz": 1}, {"mea_neurons": 1, "mea_missed_fraction": 0.4}]
)
def test_the_array_is_solved_for(array):
    target = target_of(culture(**array))
    outcome = evaluate(Candidate(target, {}, network_seed=0, seed=9))
    assert {name: outcome.values[name] for name in array} == pytest.approx(array, rel=0.25)
    assert np.abs(target.log_ratios(np.array(outcome.measures))[:4]).max() < 0.2


@pytest.mark.parametrize(
    ("values", "why"), [({"weight": 0.05}, "silent"), ({"weight": 2, "depression": 0}, "runaway")]
)
def test_hopeless_candidates_are_cut_short(values, why):
    target = target_of(culture(300, mea_neurons=1))
    outcome = evaluate(Candidate(target, values, network_seed=0, seed=1))
    assert outcome.cut_short == why and target.misfit(np.array(outcome.measures)) > 10
    assert outcome.cost < standard_run(target)[1] * (0.4 if why == "silent" else 2)


def test_measures_of_a_regular_pattern():
    # Every second, 10 electrodes fire in turn, 1 ms apart, four times over.
    times = (np.arange(20)[:, None] + np.arange(40) / 1e3).ravel()
    regular = ml.Recording(times, np.arange(800) % 10, range(10), start_s=0, stop_s=20)
    measures = chosen_measures(["10,20,20"], leaders=True)
    found = dict(zip([item.name for item in measures], measured(regular, measures), strict=True))
    known = dict(zip(MAIN, [4, 1, 39, 1], strict=True)) | {
        "interval_median_ms": 10,
        "burst_centre": 20 / 39,
        "burst_size_cv": 0,
        "episode_rate_per_min": 60,
        "bursts_per_episode": 1,
        "trigger_concentration": 10,
    }
    assert {name: found[name] for name in known} == pytest.approx(known)


def test_leaders_are_left_out_unless_asked_for(recording):
    usual, more = ({m.name for m in target_of(recording, on).measures} for on in (False, True))
    assert more - usual == {"preburst_share", "trigger_concentration"}


def test_a_recording_without_positions_gets_a_grid(recording):
    _, target, notes = prepare(recording.with_electrodes(recording.labels), "auto", False, 0)
    assert len(set(target.positions)) == 60 and "positions are missing" in notes[-1]


def test_a_dense_array_is_sampled_and_silent_electrodes_are_dropped(recording):
    part, target, notes = prepare(culture(40, "32x32@20"), "auto", False, 0)
    assert part.n_electrodes == len(target.labels) == MOST_ELECTRODES
    assert target.settings["spacing_um"] < 25 and "1,024 firing electrodes" in notes[0]
    table = pd.concat([recording.electrodes, pd.DataFrame(index=["dead"])])
    padded = ml.Recording(recording.times, recording.electrode_index, table)
    _, target, notes = prepare(padded, "auto", False, 0)
    assert np.array_equal(target.positions, recording.positions) and "1 silent" in notes[0]


def test_what_cannot_be_fitted_is_refused_before_anything_is_written(recording, tmp_path):
    rng, folder = np.random.default_rng(0), tmp_path / "out"
    noise = ml.Recording(rng.uniform(0, 60, 9000), rng.integers(60, size=9000), range(60))
    blips = ml.Recording(np.arange(1200) // 60, np.arange(1200) % 60, range(60))
    for data, options, reason in [
        (recording.between(0 * pq.s, 4 * pq.s).to_neo(), {}, r"network bursts? and a fit takes 10"),
        (ml.Recording([], [], ["a"]), {}, "has 0 network bursts"),
        (noise, {"bursts": "5,20,10"}, "chance alone"),
        (blips, {}, "no length"),
        (recording, {"budget": 5}, "50 or more"),
        (recording, {"model": "adex"}, "unknown model to fit"),
        (recording, {"seed": -1}, "seed"),
        (recording, {"exclude": "99"}, "no electrode 99"),
        (recording, {"well": "A1"}, "only for reading a file"),
    ]:
        with pytest.raises(ParameterError, match=reason):
            fit_lif(data, folder, **options)
    assert not folder.exists()


def test_a_set_up_of_the_users_own_is_not_replaced(recording, tmp_path):
    (tmp_path / "fitted.toml").write_text("mine")
    with pytest.raises(OutputError, match="--overwrite"):
        fit_lif(recording, tmp_path)

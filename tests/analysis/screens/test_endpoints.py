from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import entropy

import mea_leaders as ml
from support.study import run, small, table

LABELS = [f"{column}{row}" for column in "1234" for row in "1234"]


def well(trains, name="A1", stop_s=120):
    window = {"start_s": 0, "stop_s": stop_s, "metadata": {"well": name}}
    return ml.Recording.from_trains(trains, LABELS[: len(trains)], **window)


@pytest.fixture(scope="module")
def trains():
    """Twelve electrodes that burst together, one that fires alone, an inactive one, two silent."""
    rng = np.random.default_rng(0)
    onsets = np.arange(8, 112, 6) + rng.uniform(0, 2, 18)
    bursting = [
        [*(onsets[:, None] + rng.uniform(0, 0.15, (18, 6 + n))).flat, *rng.uniform(0, 120, 20)]
        for n in range(12)
    ]
    return [np.sort(t) for t in [*bursting, np.arange(0.5, 120, 0.7), [3.0, 50.0], [], []]]


def runs(times, least):
    parts = np.split(times, np.flatnonzero(np.diff(times) > 0.1) + 1)
    return [part for part in parts if len(part) >= least]


def variation(values):
    return pd.Series(values, dtype=float).std() / pd.Series(values, dtype=float).mean()


def test_the_rules_of_2014_give_the_published_table(recordings):
    folder = recordings / "epa-endpoints"
    published = pd.read_csv(folder / "ont_data_summary_AEfilt.csv").set_index(["file.name", "well"])
    ours = pd.concat(
        {
            path.name: ml.endpoints(ml.load_all(path), "epa-2014").set_index("well")
            for path in sorted(folder.glob("*.h5"))
        }
    ).dropna(how="all")
    theirs = published.loc[ours.index.levels[0], ours.columns].astype(float)
    assert set(ours.index) == set(theirs.index)
    ours = ours.loc[theirs.index]
    assert (ours.isna() == theirs.isna()).all(axis=None)
    assert np.isclose(ours, theirs, rtol=0.01, atol=0).sum() == 2553
    assert theirs.count().sum() == 2558


def test_axion_averages_the_electrodes_as_the_tool_does(trains):
    found = ml.endpoints(well(trains), "axion").iloc[0]
    spikes = np.array([len(train) for train in trains])
    bursts = [runs(train, 5) for train in trains]
    expected = {
        "Number of Spikes": spikes.sum(),
        "Mean Firing Rate (Hz)": spikes.sum() / 120 / 16,
        "Number of Active Electrodes": 13,
        "Weighted Mean Firing Rate (Hz)": spikes[:13].mean() / 120,
        "ISI Coefficient of Variation - Avg": np.mean([variation(np.diff(t)) for t in trains[:13]]),
        "Number of Bursts": sum(map(len, bursts)),
        "Number of Bursting Electrodes": 12,
    }
    each = {
        "Burst Duration - {} (sec)": [np.mean([np.ptp(b) for b in own]) for own in bursts[:12]],
        "Burst Frequency - {} (Hz)": [len(own) / 120 for own in bursts[:12]],
        "IBI Coefficient of Variation - {}": [
            variation(np.diff([b[0] for b in own])) for own in bursts[:12]
        ],
        "Burst Percentage - {}": [100 * sum(map(len, bursts[n])) / spikes[n] for n in range(14)],
    }
    for name, values in each.items():
        expected |= {
            name.format("Avg"): np.mean(values),
            name.format("Std"): np.std(values, ddof=1),
        }
    network = runs(np.sort(np.concatenate(trains)), 50)
    expected |= {
        "Number of Network Bursts": 18,
        "Network Burst Frequency": 18 / 120,
        "Network Burst Percentage": 100 * sum(map(len, network)) / spikes.sum(),
        "Network IBI Coefficient of Variation": variation(np.diff([b[0] for b in network])),
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected)


def test_axion_leaves_blank_what_the_tool_does():
    found = ml.endpoints([well([np.arange(10.0), [1.0]]), well([[]], "A2")], "axion")
    assert found["Number of Active Electrodes"].tolist() == [1, 0]  # Exactly 5 a minute is active.
    assert found["Burst Percentage - Avg"].fillna(-1).tolist() == [0, -1]
    blank = ["Burst Frequency - Avg (Hz)", "Network Burst Frequency", "Network Burst Percentage"]
    assert found[blank].isna().all(axis=None)


def test_axions_names_are_those_of_its_exports(recordings):
    export = (recordings / "axion-metrics" / "plate3(000)_neuralMetrics.csv").read_text("utf-8")
    names = [line.split(",")[0].strip() for line in export.split("Measurement,")[0].splitlines()]
    ours = list(ml.endpoints(well([[1.0]]), "axion"))[1:]
    assert ours == [name for name in names if name in ours]


def test_the_current_rules_differ_from_those_of_2014_as_the_scripts_do(trains):
    plate = [well(trains), well([[7.0]], "A2")]
    now, then = (ml.endpoints(plate, name).set_index("well") for name in ("epa", "epa-2014"))
    assert now.at["A1", "mean.dur"] == pytest.approx(then.at["A1", "mean.dur"] * 13 / 12)
    assert then.loc["A2"].isna().all()
    zeros = "meanfiringrate burst.per.min per.spikes.in.burst nAE nABE ns.n r mi"
    zeros += " ns.percent.of.spikes.in.ns"
    assert now.loc["A2"].dropna().to_dict() == dict.fromkeys(zeros.split(), 0)

    first, last = plate[0].times[[0, -1]]
    edges = np.arange(round(100 * first), round(100 * last) + 1) + 0.5
    binary = [np.histogram(100 * train, edges)[0] > 0 for train in trains[:13]]
    pairs = [np.corrcoef(a, b)[0, 1] for a, b in combinations(binary, 2)]
    assert now.at["A1", "r"] == pytest.approx(np.mean(pairs))

    edges = np.arange(int(333 * (last - first)) + 2)
    binary = [np.histogram(333 * (train - first), edges)[0] > 0 for train in trains[:13]]
    joint = entropy(list(Counter(zip(*binary, strict=True)).values()), base=2)
    separate = sum(entropy(np.bincount(one), base=2) for one in binary)
    assert now.at["A1", "mi"] == pytest.approx((separate - joint) / 12)


def test_the_current_rules_stop_after_900_seconds():
    train = np.concatenate([np.arange(50.0, 950), np.arange(950, 1200, 0.2)])
    found = ml.endpoints(well([train], stop_s=1200), "epa")
    assert found.at[0, "meanfiringrate"] == pytest.approx(900 / 899)


@pytest.mark.parametrize("name", ["epa", "epa-2014", "axion"])
def test_the_report_writes_them(name, tmp_path, capsys):
    ml.save(recording := small(), path := tmp_path / "dish.h5")
    arguments = "report", path, "-o", tmp_path / "out", "--jobs", 1, "--endpoints"
    assert run(capsys, *arguments, name).status == 0
    written, expected = table(tmp_path / "out", "endpoints"), ml.endpoints(recording, name)
    assert list(written) == ["recording", *expected]
    np.testing.assert_allclose(written.iloc[:, 2:], expected.iloc[:, 1:], rtol=1e-8)
    assert pd.read_excel(tmp_path / "out/report.xlsx", "endpoints").shape == written.shape
    assert "epa-2014" in run(capsys, *arguments, "epa2014").err

"""The search and the ranges, on a stand-in for the simulator whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest

from mea_leaders.parallel.execute import ExecutionError, Failure
from mea_leaders.report.folder import ResultFolder
from mea_leaders.workflows.fitting.ledger import Ledger
from mea_leaders.workflows.fitting.measures import chosen_measures, misfit
from mea_leaders.workflows.fitting.ranges import _walk, parameter_ranges
from mea_leaders.workflows.fitting.search import search
from mea_leaders.workflows.fitting.space import ALL, NETWORK, places_of, values_at
from mea_leaders.workflows.fitting.target import Target
from mea_leaders.workflows.fitting.trial import Outcome

MEASURES = chosen_measures(["25,20,20"], leaders=False)
MIDDLE = values_at([0.5] * len(ALL), ALL)
NOISE = 0.05


def toy(values, rng):
    """``weight`` and ``refractory_ms`` show, ``depression`` and ``recovery_s`` only as a sum."""
    x = dict(zip(MIDDLE, places_of(MIDDLE | values, ALL) - 0.5, strict=True))
    logs = rng.normal(0, NOISE, len(MEASURES))
    logs[1] += 3 * x["weight"] + x["weight"] ** 2
    logs[2] += 3 * (x["depression"] + x["recovery_s"])
    logs[3] += 2 * x["refractory_ms"] - x["weight"]
    return np.exp(logs)


class ToyPool:
    def __init__(self, order=list, fails_after=np.inf):
        self.order, self.fails_after, self.runs = order, fails_after, 0

    def map(self, function, trials):
        for index, trial in self.order(list(enumerate(trials))):
            self.runs += 1
            if self.runs > self.fails_after:
                yield index, Failure("The worker was killed.")
            found = toy(trial.values, np.random.default_rng(trial.seed))
            yield index, Outcome(MIDDLE | trial.values, found.tolist(), trial.length, "")


def ledger(folder, wanted, budget=600, seed=0, pool=None, progress=None):
    target = Target(MEASURES, tuple(wanted), 600.0, ("a", "b"), ((0, 0), (0, 200)), 55.0)
    output = ResultFolder(folder, "fit")
    output._acquire_lock = lambda: None  # These searches stand for runs that follow each other.
    return Ledger(target, budget, seed, pool or ToyPool(), output, progress)


@pytest.fixture
def wanted():
    return toy(values_at([0.8] * len(NETWORK), NETWORK), np.random.default_rng(0))


def test_the_search_finds_a_distant_optimum_within_its_budget(tmp_path, wanted):
    shares, state = [], np.random.get_state()[1].copy()  # noqa: NPY002
    book = ledger(tmp_path, wanted, budget=1200, progress=shares.append)
    best, expected = search(book)
    assert min(each.misfit for each in book.tried[:4]) > 1
    assert book.target.misfit(expected) < 0.1
    parameter_ranges(book, best, expected)
    assert 1200 <= book.spent < 1250
    assert np.diff(shares).min() >= 0 and shares[-1] > 0.95
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_only_the_seed_decides_the_fit_and_an_interrupted_one_resumes(tmp_path, wanted):
    whole = ledger(tmp_path / "whole", wanted, 300)
    best = search(whole)[0]
    assert search(ledger(tmp_path / "reversed", wanted, 300, pool=ToyPool(reversed)))[0] == best
    assert search(ledger(tmp_path / "whole", wanted, 300, seed=1))[0] != best
    with pytest.raises(ExecutionError, match=r"was killed.*resumes"):
        search(ledger(tmp_path / "cut", wanted, 300, pool=ToyPool(fails_after=100)))
    resumed = ledger(tmp_path / "cut", wanted, 300)
    assert search(resumed)[0] == best
    assert 70 < resumed.reused == len(whole.tried) - resumed.pool.runs


def test_work_for_another_recording_is_not_reused(tmp_path, wanted):
    book = ledger(tmp_path, wanted)
    book.run("start", [MIDDLE])
    other = replace(book, target=replace(book.target, values=tuple(1.1 * wanted)), tried=[])
    other.run("start", [MIDDLE])
    assert other.reused == 0


def test_ranges_bracket_the_truth_and_pin_down_only_what_shows(tmp_path):
    rng, missed = np.random.default_rng(1), 0
    for seed in range(3):
        truth = values_at(rng.uniform(0.3, 0.7, len(ALL)), ALL)
        book = ledger(tmp_path / str(seed), toy(truth, rng), seed=seed)
        # A fit that is a little off where the data can tell, and anywhere where they cannot.
        places = rng.uniform(0.3, 0.7, len(ALL))
        shown = [0, 1, 2, 8]
        places[shown] = places_of(truth, ALL)[shown] + rng.normal(0, 0.02, 4)
        best = values_at(places, ALL)
        found = book.run("final", [best] * 4)
        ranges = parameter_ranges(book, best, np.mean([each.measures for each in found], axis=0))
        assert list(ranges.index[ranges["identified"]]) == ["weight", "refractory_ms"]
        missed += sum(not row.low <= truth[row.Index] <= row.high for row in ranges.itertuples())
    assert missed == 0


def test_a_stranded_walker_does_not_stretch_the_ranges():
    class PeakAndLedge:
        def log_likelihood(self, places):
            x = places[:, 0]
            return np.logaddexp(-(((x - 0.2) / 0.01) ** 2) / 2, -20 - ((x - 0.9) / 0.01) ** 2 / 2)

    walkers = np.append(np.full(30, 0.2), [0.9, 0.9])[:, None]
    walked = _walk(PeakAndLedge(), walkers, 400, 1.0, np.random.default_rng(0))
    assert walked.max() < 0.3 and walked.std() == pytest.approx(0.01, rel=0.15)


def test_a_small_budget_gives_no_ranges(tmp_path, wanted):
    assert parameter_ranges(ledger(tmp_path, wanted, budget=90), MIDDLE, wanted) is None


def test_a_main_measure_outweighs_all_that_the_model_cannot_do_in_another():
    def off(row, factor):
        return misfit(np.log(np.where(np.arange(len(MEASURES)) == row, factor, 1)), MEASURES)

    assert off(1, 1) == 0 and off(1, 2) == pytest.approx(off(1, 0.5))
    last = len(MEASURES) - 1
    assert off(1, np.nan) > off(1, 2) > off(last, 100) > off(last, 2) > 0

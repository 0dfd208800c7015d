"""The search and the ranges, on a stand-in for the simulator whose answer is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mea_leaders.analysis.bursts.episode_gap import Gap
from mea_leaders.parallel.execute import ExecutionError, Failure
from mea_leaders.report.folder import ResultFolder
from mea_leaders.workflows.fitting.combinations import constrained_products
from mea_leaders.workflows.fitting.evaluation import Outcome
from mea_leaders.workflows.fitting.evaluator import Evaluator
from mea_leaders.workflows.fitting.measures import chosen_measures, misfit
from mea_leaders.workflows.fitting.ranges import Accepted, accepted_places, parameter_ranges
from mea_leaders.workflows.fitting.search import search
from mea_leaders.workflows.fitting.space import SPACES, places_of, values_at
from mea_leaders.workflows.fitting.target import Target

MEASURES = chosen_measures(["25,20,20"], leaders=False)
NETWORK = SPACES["lif"].network
ALL = NETWORK + SPACES["lif"].array
MIDDLE = values_at([0.5] * len(ALL), ALL)
NOISE = 0.05


def toy(values, rng):
    """``weight`` and ``refractory_ms`` show, and the product of two others."""
    x = dict(zip(MIDDLE, places_of(MIDDLE | values, ALL) - 0.5, strict=True))
    logs = rng.normal(0, NOISE, len(MEASURES))
    logs[1] += 6 * x["weight"] + x["weight"] ** 2
    logs[2] += 9 * (x["depression"] + x["recovery_s"])
    logs[3] += 6 * x["refractory_ms"] - x["weight"]
    return np.exp(logs)


class ToyPool:
    def __init__(self, order=list, fails_after=np.inf):
        self.order, self.fails_after, self.runs = order, fails_after, 0

    def map(self, function, candidates):
        for index, candidate in self.order(list(enumerate(candidates))):
            self.runs += 1
            if self.runs > self.fails_after:
                yield index, Failure("The worker was killed.")
            found = toy(candidate.values, np.random.default_rng(candidate.seed))
            yield index, Outcome(MIDDLE | candidate.values, found.tolist(), candidate.length, "")


def toy_evaluator(folder, wanted, budget=450, seed=0, pool=None, progress=None):
    target = Target(
        "lif", MEASURES, tuple(wanted), 600.0, ("a", "b"), ((0, 0), (0, 200)), Gap(1), {}
    )
    output = ResultFolder(folder, "fit")
    output._acquire_lock = lambda: None  # These searches stand for runs that follow each other.
    return Evaluator(target, budget, seed, pool or ToyPool(), output, progress)


@pytest.fixture
def wanted():
    return toy(values_at([0.8] * len(NETWORK), NETWORK), np.random.default_rng(0))


def test_the_search_finds_a_distant_optimum_within_its_budget(tmp_path, wanted):
    shares, state = [], np.random.get_state()[1].copy()  # noqa: NPY002
    evaluator = toy_evaluator(tmp_path, wanted, budget=1200, progress=shares.append)
    best = search(evaluator)
    assert min(each.misfit for each in evaluator.history[:4]) > 1
    assert np.median([each.misfit for each in evaluator.history if each.values == best]) < 0.15
    accepted_places(evaluator, best)
    assert 1200 <= evaluator.spent < 1250
    assert np.diff(shares).min() >= 0 and shares[-1] > 0.95
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_only_the_seed_decides_the_fit_and_an_interrupted_one_resumes(tmp_path, wanted):
    whole = toy_evaluator(tmp_path / "whole", wanted, 300)
    best = search(whole)
    assert search(toy_evaluator(tmp_path / "reversed", wanted, 300, pool=ToyPool(reversed))) == best
    assert search(toy_evaluator(tmp_path / "whole", wanted, 300, seed=1)) != best
    with pytest.raises(ExecutionError, match=r"was killed.*resumes"):
        search(toy_evaluator(tmp_path / "cut", wanted, 300, pool=ToyPool(fails_after=100)))
    resumed = toy_evaluator(tmp_path / "cut", wanted, 300)
    assert search(resumed) == best
    assert 70 < resumed.reused == len(whole.history) - resumed.pool.runs


def test_work_for_another_recording_is_not_reused(tmp_path, wanted):
    evaluator = toy_evaluator(tmp_path, wanted)
    evaluator.run("start", [MIDDLE])
    other = replace(
        evaluator, target=replace(evaluator.target, values=tuple(1.1 * wanted)), history=[]
    )
    other.run("start", [MIDDLE])
    assert other.reused == 0


def test_ranges_bracket_the_truth_and_pin_down_only_what_shows(tmp_path):
    rng, missed, found = np.random.default_rng(1), 0, 0
    for seed in range(5):
        truth = values_at(rng.uniform(0.3, 0.7, len(ALL)), ALL)
        evaluator = toy_evaluator(tmp_path / str(seed), toy(truth, rng), seed=seed)
        # A fit that is a little off where the data can tell, and anywhere where they cannot.
        places = rng.uniform(0.3, 0.7, len(ALL))
        shown = [0, 1, 2, 8]
        places[shown] = places_of(truth, ALL)[shown] + rng.normal(0, 0.01, 4)
        best = values_at(places, ALL)
        accepted = accepted_places(evaluator, best)
        ranges = parameter_ranges(accepted, NETWORK)
        products = constrained_products(accepted.places, NETWORK)
        assert set(products.index) <= {"depression * recovery_s"}
        true = truth["depression"] * truth["recovery_s"]
        missed += sum(not row.low <= true <= row.high for row in products.itertuples())
        found += len(products)
        assert list(ranges.index[ranges["identified"]]) == ["weight", "refractory_ms"]
        missed += sum(not row.low <= truth[row.Index] <= row.high for row in ranges.itertuples())
    assert missed == 0 and found >= 4


def test_products_are_found_only_where_parameters_make_up_for_each_other():
    free, rng = SPACES["reverberating"].network, np.random.default_rng(0)
    places = rng.normal(0.5, 0.08, (4000, 8))
    assert constrained_products(places, free).empty
    values = pd.DataFrame([values_at(row, free) for row in places])
    values["adaptation"] = values.eval("weight * slow_ratio / 8") * rng.lognormal(0, 0.1, 4000)
    places = np.array([places_of(row, free) for row in values.to_dict("records")])
    found = constrained_products(places, free)
    assert list(found.index) == ["weight * slow_ratio / adaptation"]
    assert found[["low", "high"]].to_numpy()[0] == pytest.approx([5.6, 11.5], rel=0.08)


def test_a_far_candidate_that_nearly_fits_leaves_a_parameter_unidentified():
    places = np.random.default_rng(0).normal(0.3, 0.03, (50, len(NETWORK)))
    far = np.where(np.arange(len(NETWORK)) == 0, 0.9, 0.3)
    ranges = parameter_ranges(Accepted(places, far[None]), NETWORK)
    assert list(ranges.index[~ranges["identified"]]) == ["weight"]


def test_a_small_budget_gives_no_ranges(tmp_path, wanted):
    assert accepted_places(toy_evaluator(tmp_path, wanted, budget=30), MIDDLE) is None


def test_a_main_measure_outweighs_all_that_the_model_cannot_do_in_another():
    def off(row, factor):
        return misfit(np.log(np.where(np.arange(len(MEASURES)) == row, factor, 1)), MEASURES)

    assert off(1, 1) == 0 and off(1, 2) == pytest.approx(off(1, 0.5))
    last = len(MEASURES) - 1
    assert off(1, np.nan) > off(1, 2) > off(last, 100) > off(last, 2) > 0

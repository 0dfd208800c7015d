"""The mean-field theory, against values from an independent implementation and the definitions."""

import math

import numpy as np
import pytest
from pytest import approx

from mea_leaders import ParameterError
from mea_leaders.simulators import percolation as qp
from mea_leaders.simulators.percolation.theory import collectivity

PAPER = qp.Degrees.gaussian_with_tail()


def test_the_papers_distribution():
    assert PAPER.at_least(150) == approx(0.101338224, abs=1e-8)
    assert PAPER.mean == approx(122.990858, abs=1e-5)
    assert qp.Degrees.gaussian_with_tail(min_degree=16).mean == approx(122.48072, abs=1e-5)


def test_the_other_shapes():
    exponential, power = qp.Degrees.exponential(scale=10), qp.Degrees.power_law(exponent=3)
    assert exponential.p[10] / exponential.p[0] == approx(math.exp(-1))
    assert power.p[16] / power.p[0] == approx(1 / 8)


def test_the_derived_tail_grows_at_alpha_only_in_the_step_form():
    derived = qp.Degrees.from_growth()
    assert (derived.k[-1], derived.p[-1] * 4682**2) == (4682, approx(15 * 1.03 / 0.9967))
    assert qp.mean_field(derived, approximation="step").growth_rate() == approx(0.03, abs=0.003)
    assert qp.mean_field(derived).growth_rate() > 0.09


def test_own_distributions_agree_in_every_form(tmp_path):
    (tmp_path / "weights.csv").write_text("degree,weight\n# a comment\n30,1\n10;3\n")
    (tmp_path / "observed.txt").write_text("10\n30\n10\n10\n")
    for source in {30: 1, 10: 3}, [10, 30, 10, 10], *tmp_path.iterdir():
        own = qp.Degrees.of(source)
        assert (own.k.tolist(), own.p.tolist()) == ([10, 30], [0.75, 0.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("10,1\n20\n", "line 2"),
        ("10,1\nx,2\n", "line 2"),
        ("10.5,1\n", "whole numbers"),
        ("10,-1\n", "0 or more"),
        ("10,nan\n", "finite"),
    ],
)
def test_a_bad_file_of_degrees_is_named(tmp_path, text, message):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(ParameterError, match=rf"k\.csv: .*{message}"):
        qp.Degrees.of(tmp_path / "k.csv")


def test_collectivity():
    expected = {
        0.0033: 0.000563687846,
        0.01: 0.007830616895,
        0.05: 0.052569169822,
        0.1: 0.138861291408,
        0.2: 0.573116168546,
    }
    assert {x: collectivity(PAPER, 15, x) for x in expected} == approx(expected, abs=1e-10)


def test_the_map():
    course = qp.mean_field(PAPER)
    expected = [0.0038618277, 0.0043490225, 0.0100005773, 0.0287363762, 0.0925066575, 0.6440869824]
    assert course.fraction[[1, 2, 10, 20, 30, 33]] == approx(expected, abs=1e-8)
    assert [course.reaches(x) for x in (0.1, 0.5, 0.99)] == [31, 33, 35]
    assert course.growth_rate() == approx(0.105476, abs=1e-5)


def test_the_step_approximation():
    course = qp.mean_field(PAPER, approximation="step")
    assert [course.reaches(x) for x in (0.1, 0.5, 0.99)] == [95, 101, 102]
    assert course.growth_rate() == approx(0.036933, abs=1e-5)


@pytest.mark.parametrize("approximation", ["binomial", "step"])
def test_the_degree_classes_add_up_to_the_whole(approximation):
    course = qp.mean_field(PAPER, approximation=approximation)
    classes = course.by_degree(PAPER.k)
    assert classes @ PAPER.p == approx(course.fraction)
    assert (np.diff(classes, axis=1) >= -1e-12).all()


@pytest.mark.parametrize(
    ("approximation", "steps", "expected", "tolerance"),
    [("binomial", 31, [28.4192, 29.746], 0.001), ("step", 98, [92.48, 96.34], 0.1)],
)
def test_the_continuous_form(approximation, steps, expected, tolerance):
    course = qp.continuous_course(PAPER, approximation=approximation, steps=steps)
    assert [course.reaches(0.1), course.reaches(0.5)] == approx(expected, abs=tolerance)


def test_critical_fractions():
    assert qp.critical_fraction(PAPER) == approx(0.0028156232, abs=1e-8)
    assert qp.critical_fraction(PAPER, quorum=16) == approx(0.0031232478, abs=1e-8)
    assert qp.critical_fraction(qp.Degrees.gaussian()) == approx(0.066076538, abs=1e-7)
    assert qp.critical_fraction(PAPER, approximation="step") == approx(0.003205128, abs=1e-8)


def test_the_map_stalls_below_the_critical_fraction_and_ignites_above():
    degrees = qp.Degrees.gaussian()
    below, above = (qp.mean_field(degrees, seed_fraction=0.066076538 * x) for x in (0.99, 1.01))
    assert math.isnan(below.reaches(0.5)) and math.isnan(below.growth_rate(high=0.5))
    assert above.fraction[-1] == approx(1)


def test_critical_fraction_without_a_jump():
    assert math.isnan(qp.critical_fraction({5: 1}))
    assert qp.critical_fraction({5: 1}, quorum=1) == 0


def test_the_falling_quorum():
    falling = qp.FallingQuorum()
    assert falling.unrounded([0.0033, 1]) == approx([15.341388, 3.233435], abs=1e-5)
    assert falling.full_step == approx(39.745759, abs=1e-5)
    assert falling.profile([0, 20, 99]) == approx([0.0033, 0.009312992, 1], abs=1e-8)
    course = qp.mean_field(qp.Degrees.power_law(), quorum=falling)
    assert (np.argmax(course.quorum == 14), course.reaches(0.5)) == (17, 27)


@pytest.mark.parametrize(("approximation", "error"), [("binomial", 1e-6), ("step", 0.15)])
def test_the_quorum_is_recovered_from_the_course_that_it_made(approximation, error):
    course = qp.mean_field(PAPER, quorum=14, approximation=approximation)
    early = course.fraction[course.fraction < 0.1]
    found = qp.quorum_course(early, PAPER, approximation=approximation)
    assert found[:-1] == approx(14, abs=error) and math.isnan(found[-1])


def test_geometric_in_degree_counts_the_axons_that_touch_a_tree():
    expected = qp.geometric_in_degree(density_per_mm2=500, dendrite_radius_mm=0.1, axon_length_mm=1)
    assert expected == approx(115.708, abs=0.01)
    rng, n = np.random.default_rng(0), 1_000_000
    start = rng.uniform(-1.1, 1.1, n) + 1j * rng.uniform(-1.1, 1.1, n)
    heading = np.exp(2j * np.pi * rng.random(n))
    nearest = start + heading * np.clip((-start * heading.conj()).real, 0, 1)
    assert 500 * 2.2**2 * np.mean(abs(nearest) < 0.1) == approx(expected, rel=0.015)


def test_mean_axon_length_grows_with_the_logarithm_of_the_dish():
    shape = {"centre_mm": 1, "width_mm": 0.1, "tail_start_mm": 2, "tail_share": 0.1}
    lengths = [qp.mean_axon_length(dish_mm=dish, **shape) for dish in (20, 2e4, 2e5)]
    assert lengths[0] == approx(0.9 + 0.1 * math.log(10) / (1 / 2 - 1 / 20))
    assert lengths[2] - lengths[1] == approx(0.2 * math.log(10), rel=1e-3)


@pytest.mark.parametrize("rate", [0.02, 0.045, 0.3])
def test_both_explanations_give_the_growth_that_they_explain(rate):
    found = qp.explain_growth_rate(rate)
    assert qp.mean_field(found.tail.degrees).growth_rate() == approx(rate, rel=0.02)
    table = found.table.dropna()
    changing = qp.mean_field(
        found.body,
        quorum=lambda fraction: np.interp(fraction, table["fraction"], table["quorum"]),
        steps=min(len(table), 12),
    )
    assert changing.fraction == approx(0.0033 * np.exp(rate * changing.step), rel=1e-4)
    assert "cannot tell" in found.describe()


def test_the_inverse_finds_the_papers_tail_from_its_growth():
    tail = qp.explain_growth_rate(qp.mean_field(PAPER).growth_rate()).tail
    assert (tail.prefactor, tail.max_degree) == approx((15.65, 4680), rel=0.01)


def test_no_tail_is_given_where_the_growth_would_not_be_steady():
    found = qp.explain_growth_rate(0.02, quorum=3)
    assert found.tail is None and found.table["fraction_with_tail"].isna().all()
    assert "No k^-2 tail" in found.describe()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: qp.mean_field(PAPER, seed_fraction=2),
            "seed_fraction must be above 0 and at most",
        ),
        (lambda: qp.mean_field(PAPER, quorum=0), "quorum must be at least 1"),
        (lambda: qp.mean_field(PAPER, approximation="exact"), "unknown approximation"),
        (lambda: qp.Degrees.gaussian(width=0), "width must be at least 0.001"),
        (lambda: qp.Degrees.gaussian_with_tail(tail_prefactor=500), "Lower tail_prefactor"),
        (lambda: qp.Degrees.from_growth(growth_per_step=1e-4), "no tail follows"),
        (lambda: qp.Degrees.of([]), "flat list"),
        (lambda: qp.quorum_course([0.1, 0.05], PAPER), "cannot fall"),
        (lambda: qp.explain_growth_rate(float("nan")), "finite"),
        (lambda: qp.explain_growth_rate(3), "at most 0.5"),
    ],
)
def test_impossible_arguments_are_named(call, message):
    with pytest.raises(ParameterError, match=message):
        call()

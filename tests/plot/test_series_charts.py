"""The figures of lifetimes, windows, change and groups."""

import numpy as np
import pytest
import quantities as pq
from matplotlib.figure import Figure

import mea_leaders as ml
from mea_leaders.analysis.groups.comparison import compare_groups, development_curves
from mea_leaders.analysis.stability.change import trigger_change
from mea_leaders.analysis.stability.lifetime import lifetimes_from_tables
from mea_leaders.analysis.stability.similarity import similarity_table
from mea_leaders.analysis.stability.windows import sliding_leaders
from mea_leaders.plot import groups
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import Line
from mea_leaders.plot.stability import change, lifetime, windows
from support.studies import drawn_study
from support.turnover import drawn_epochs, trigger_shares, triggered


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


@pytest.fixture(scope="module")
def switched():
    rng = np.random.default_rng(0)
    return triggered(rng, (300, trigger_shares(rng)), (300, trigger_shares(rng, leaders=(0, 1, 3))))


def lifetimes(half_life_h):
    epochs = drawn_epochs(np.random.default_rng(0), 24 * np.arange(7, 19), half_life_h, leaders=4)
    return lifetimes_from_tables(epochs)


def legend(ax):
    return " | ".join(ax.get_legend_handles_labels()[1])


@pytest.mark.parametrize(("truth", "label"), [(30, "half-life"), (1, "at most"), (1e6, "at least")])
def test_the_survival_curve_halves_at_the_half_life_or_its_bound(ax, truth, label):
    found = lifetimes(truth)
    assert label in legend(lifetime.leader_survival(found, ax=ax))
    curve = lifetime.survival_chart(found).layers[1]
    known = next(
        h for h in (found.half_life_h, found.half_life_low_h, found.half_life_high_h) if h > 0
    )
    assert curve.y == pytest.approx(0.5 ** (curve.x / known))


def test_the_day_chart_marks_each_confirmed_leader_in_its_row_and_column(ax):
    found = lifetimes(100)
    chart = lifetime.leadership_chart(found)
    dots = chart.layers[1]
    marked = {
        (24 * float(chart.x.names[x]), chart.y.names[y])
        for x, y in zip(dots.x, dots.y, strict=True)
    }
    confirmed = found.leadership().query("confirmed")
    assert marked == set(zip(confirmed["time_h"], confirmed["electrode"], strict=True))
    assert lifetime.leaders_by_day(found, ax=ax).get_xlabel() == "Day"


def test_sliding_figures_show_the_leaders_and_the_event(ax, switched):
    found = sliding_leaders(switched)
    assert "electrode 3" in legend(windows.sliding_scores(found, at=5 * pq.min, ax=ax))
    assert "observed" in legend(windows.sliding_similarity(found, ax=ax))
    assert windows.similarity_chart(found, 300).layers[-1].x == 5


def test_changed_electrodes_are_starred(ax, switched):
    change.trigger_shares(trigger_change(switched, at=5 * pq.min), ax=ax)
    assert {t.get_text() for t in ax.get_xticklabels() if "*" in t.get_text()} == {"2*", "3*"}


def test_the_matrix_keeps_the_order_of_the_recordings(ax, switched):
    led = ml.find_leaders(switched).bursts_led
    sides = {"z": led, "y": led, "x": led.set_axis(led.index[::-1]), "w": 0 * led}
    tables = {name: own.to_frame().assign(onsets=own) for name, own in sides.items()}
    chart = change.similarity_matrix_chart(similarity_table(tables, {}, shared_only=False))
    draw(chart, ax)
    assert chart.x.names == list(sides)
    assert chart.layers[0].texts[0][:2] == ["1.00", "1.00"]
    assert chart.layers[0].texts[2][0].endswith("*")
    assert np.isnan(chart.layers[0].values[3]).all()


def test_group_figures_have_a_mark_per_culture(ax):
    table, _ = drawn_study(np.random.default_rng(0), paired=True)
    comparison, curves = compare_groups(table, "m0"), development_curves(table, "m0")
    chart = groups.comparison_chart(comparison, "m0")
    assert chart.x.names == ["control", "treated"]
    assert sum(isinstance(layer, Line) for layer in chart.layers) == 6
    groups.group_values(comparison, "m0", ax=ax)
    assert legend(groups.development(curves, "m0", ax=ax)) == "control | treated"


def test_wells_lie_as_on_the_plate(ax):
    grid = groups.plate_chart({"a1": 1, "B07": 2, "C3": np.nan}).layers[0].values
    assert grid.shape == (6, 8)
    assert (grid[0, 0], grid[1, 6], np.isfinite(grid).sum()) == (1, 2, 2)
    assert groups.plate_map({"H12": 3}, label="Hz", ax=ax).get_title() == "Hz"
    with pytest.raises(ml.ParameterError, match="one value per well"):
        groups.plate_chart({"A1": 1, "A01": 2})


def test_nothing_to_draw_says_why():
    nothing, table = ml.Recording([], [], ["a"]), drawn_study(np.random.default_rng(0))[0][:0]
    silent = ml.find_leaders(nothing).table.assign(onsets=0.0)
    for chart in [
        lifetime.survival_chart(lifetimes_from_tables([])),
        lifetime.leadership_chart(lifetimes_from_tables([])),
        *windows.charts(sliding_leaders(nothing)),
        change.change_chart(trigger_change(nothing, nothing)),
        change.similarity_matrix_chart(similarity_table({"a": silent}, {}, shared_only=False)),
        groups.comparison_chart(compare_groups(table, "m0"), "m0"),
        groups.development_chart(development_curves(table, "m0"), "m0"),
        groups.plate_chart({}),
        groups.plate_chart({"left": 1}),
    ]:
        assert not chart.layers
        assert chart.empty != "Nothing to show."

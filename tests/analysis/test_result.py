"""What holds for all of the measures that stand beside the leaders, and for their charts."""

import numpy as np
import pandas as pd
import pytest
import quantities as pq
from matplotlib.figure import Figure

import mea_leaders as ml
from mea_leaders.analysis.bursts.activity import activity_statistics
from mea_leaders.analysis.bursts.growth import preburst_growth
from mea_leaders.analysis.propagation.order import firing_order
from mea_leaders.analysis.spikes.firing import electrode_statistics
from mea_leaders.analysis.spikes.quality import flag_electrodes
from mea_leaders.analysis.spikes.synchrony import sttc
from mea_leaders.core.note import Note
from mea_leaders.plot.bursts import activity, growth
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.propagation import order
from mea_leaders.plot.spikes import firing, quality, synchrony

PLOTS = {
    activity_statistics: activity,
    electrode_statistics: firing,
    preburst_growth: growth,
    firing_order: order,
    flag_electrodes: quality,
    sttc: synchrony,
}
pytestmark = [pytest.mark.parametrize("analysis", PLOTS), pytest.mark.filterwarnings("error")]

CULTURE = ml.simulators.planted(duration=200 * pq.s, seed=2)
SECONDS = np.arange(40.0)
ODD = {
    "no electrodes": ml.Recording([], [], []),
    "no spikes": ml.Recording([], [], "ab", start_s=0, stop_s=60),
    "one spike": ml.Recording([1.0], [0], "ab"),
    "one moment": ml.Recording(np.ones(30), np.arange(30), range(30)),
    "one electrode": ml.Recording.from_trains([np.add.outer(SECONDS, SECONDS / 2e3)], "a"),
    "one endless burst": ml.Recording(np.arange(3000) / 2e3, np.arange(3000) % 7, range(7)),
    "all at once": ml.Recording.from_trains([SECONDS] * 30, range(30)),
    "no bursts": ml.simulators.planted(preset="noise", duration=30 * pq.s),
}


def assert_same(first, second):
    assert first.summary() == pytest.approx(second.summary(), rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("name", ODD)
def test_odd_recordings_give_the_same_columns_and_a_reason(analysis, name):
    result, usual = analysis(ml.find_bursts(ODD[name], "wf")), analysis(CULTURE)
    assert list(result.summary()) == [column.name for column in usual.SUMMARY_COLUMNS]
    assert list(result.electrode_columns()) == [column.name for column in usual.ELECTRODE_COLUMNS]
    assert all(len(c) == ODD[name].n_electrodes for c in result.electrode_columns().values())
    assert list(result.table) == list(usual.table)
    assert not np.isinf(list(result.summary().values())).any()
    assert result.notes or not np.isnan(list(result.summary().values())).any()
    assert all(isinstance(note, Note) for note in result.notes)
    assert result.describe().endswith(".")
    assert result.describe() in repr(result)
    for chart in PLOTS[analysis].charts(result):
        assert draw(chart, Figure().subplots()).get_title() == chart.title


def test_labels_row_order_and_time_origin_do_not_matter(analysis):
    rows = np.random.default_rng(0).permutation(60)
    moved = ml.Recording(
        CULTURE.times[::-1] + 5000.3,
        np.argsort(rows)[CULTURE.electrode_index[::-1]],
        range(60),
        start_s=5000.3,
        stop_s=5200.3,
    )
    first, second = analysis(CULTURE), analysis(moved)
    assert_same(first, second)
    columns = {name: column[rows] for name, column in first.electrode_columns().items()}
    pd.testing.assert_frame_equal(pd.DataFrame(columns), pd.DataFrame(second.electrode_columns()))


def test_neo_bursts_and_leaders_are_taken(analysis):
    for data in (CULTURE.to_neo(), ml.find_bursts(CULTURE), ml.find_leaders(CULTURE)):
        assert_same(analysis(data), analysis(CULTURE))


def test_spike_trains_in_milliseconds_are_converted(analysis):
    trains = [train.rescale(pq.ms) for train in CULTURE.spiketrains]
    assert_same(analysis(trains), analysis(CULTURE))


def test_charts_have_marks_a_caption_and_axis_labels(analysis):
    for chart in PLOTS[analysis].charts(analysis(CULTURE)):
        ax = draw(chart, Figure().subplots())
        assert ax.has_data()
        assert all([chart.caption, ax.get_xlabel(), ax.get_ylabel()])

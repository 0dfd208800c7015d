"""What locality, signatures and prediction have in common, their charts, and their pooling."""

import io
import json
import math
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import quantities as pq
from matplotlib.figure import Figure
from scipy import stats

import mea_leaders as ml
from mea_leaders.analysis.groups.pooled import pool_locality, pool_prediction, pool_signatures
from mea_leaders.analysis.propagation.locality import locality
from mea_leaders.analysis.propagation.prediction import predict_bursts
from mea_leaders.analysis.propagation.signatures import leader_signatures
from mea_leaders.plot.chart.draw import draw
from support.burst_starts import relabelled

KINDS = {
    "locality": (locality, pool_locality, "locality_um"),
    "signatures": (leader_signatures, pool_signatures, "signature_ratio"),
    "prediction": (predict_bursts, pool_prediction, "prediction_auc"),
}
POOR = {
    "nothing": lambda: ml.Recording([], [], []),
    "silent": lambda: ml.Recording([], [], ["a", "b"]),
    "one electrode": lambda: ml.Recording(
        np.arange(500) % 50 / 1e4 + np.arange(500) // 50, [0] * 500, ["a"]
    ),
    "noise": lambda: ml.simulators.planted(preset="noise", duration=100 * pq.s),
    "few bursts": lambda: ml.simulators.planted(duration=30 * pq.s),
}
pytestmark = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(scope="module")
def cultures():
    settings = {"locality_um": 200, "signature": 0.3}
    return [ml.find_leaders(ml.simulators.planted(seed=seed, **settings)) for seed in range(4)]


def plots(kind):
    return import_module(f"mea_leaders.plot.propagation.{kind}")


def stored(culture, result):
    table = pd.read_json(io.StringIO(result.table.to_json(double_precision=15)))
    return culture, json.loads(json.dumps(result.summary()).replace("NaN", "null")), table


@pytest.mark.parametrize("name", POOR)
def test_poor_recordings_give_empty_results_with_a_reason(kind, name, cultures):
    analysis, pool, column = KINDS[kind]
    result = analysis(POOR[name]())
    assert list(result.summary()) == [declared.name for declared in result.SUMMARY_COLUMNS]
    assert math.isnan(result.summary()[column])
    assert result.describe() == result.notes[0]
    assert result.notes[0].severity == "info"
    assert plots(kind).charts(result)[0].layers == ()
    assert math.isnan(pool([stored("a", result)]).mean)


def test_labels_order_and_clock_do_not_matter(kind):
    analysis = KINDS[kind][0]
    recording = ml.simulators.planted(locality_um=300, signature=0.1, seed=5)
    found = analysis(recording).summary()
    assert math.isfinite(found[KINDS[kind][2]])
    assert analysis(relabelled(recording)).summary() == pytest.approx(found, nan_ok=True)


def test_a_bad_seed_is_refused(kind, cultures):
    with pytest.raises(ml.ParameterError, match="seed"):
        KINDS[kind][0](cultures[0], seed=-1)


def test_the_culture_is_the_unit_of_pooling(kind, cultures):
    analysis, pool, column = KINDS[kind]
    results = [stored(f"c{n}", analysis(leaders)) for n, leaders in enumerate(cultures)]
    once, repeated = pool(results), pool(results + 5 * results[:1])
    forth, back = (np.log, np.exp) if kind == "locality" else (np.array, np.array)
    values = forth([summary[column] for _, summary, _ in results])
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    assert [once.mean, once.low, once.high] == pytest.approx(back([values.mean(), *interval]))
    assert repeated.summary() == pytest.approx(once.summary())
    assert repeated.cultures["significant"].tolist() == [6, 1, 1, 1]
    assert "too few for an interval" in pool(results[:2]).describe()
    assert draw(plots(kind).pooled_chart(once), Figure().subplots()).has_data()
    assert not plots(kind).pooled_chart(pool([])).layers


def test_charts_are_drawn(kind, cultures):
    for chart in plots(kind).charts(KINDS[kind][0](cultures[0])):
        assert chart.caption
        assert draw(chart, Figure().subplots()).has_data()


def test_real_cultures_show_the_papers_effects(kind, recordings):
    result = KINDS[kind][0](ml.load(recordings / "charlesworth" / "TC91-NB-C57-DIV25_A.h5"))
    low, high = {"locality": (300, 3000), "signatures": (1.05, 4), "prediction": (0.6, 1)}[kind]
    assert low < result.summary()[KINDS[kind][2]] < high

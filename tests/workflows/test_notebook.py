"""What a notebook shows of recordings and results."""

import base64
import re
import subprocess
import sys
from html import escape
from xml.etree import ElementTree

import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.utils.display import Displayed
from mea_leaders.workflows.notebook import CHARTS
from support.study import small

ANALYSES = """find_bursts find_episodes find_leaders burst_origins connectivity locality
sliding_leaders leader_signatures predict_bursts firing_order preburst_growth activity_statistics
electrode_statistics sttc flag_electrodes"""


def figures(html):
    pictures = re.findall(r'base64,([^"]+)', html)
    return [ElementTree.fromstring(base64.b64decode(picture)) for picture in pictures]


@pytest.fixture(scope="module")
def leaders():
    return ml.find_leaders(ml.simulators.planted(leaders=3, duration=400 * pq.s))


@pytest.mark.parametrize("name", ANALYSES.split())
def test_a_result_shows_its_finding_and_a_figure_and_copes_with_silence(name, leaders):
    result = getattr(ml, name)(leaders.bursts.recording if name == "find_bursts" else leaders)
    html = result._repr_html_()
    assert escape(result.describe()) in html and len(html) < 600_000
    assert len(figures(html)) == any(
        chart.layers for chart in CHARTS[type(result).__name__](result)
    )
    silent = getattr(ml, name)(ml.Recording([], [], ["a", "b"], start_s=0, stop_s=10))
    assert escape(silent.describe()) in silent._repr_html_()


def test_a_recording_shows_its_spikes_and_keeps_names_as_text():
    recording = ml.Recording([1, 2], [0, 1], ["<b>", "&"], metadata={"assumptions": ["<script>"]})
    html = recording._repr_html_()
    assert "2 spikes on 2 electrodes" in html and "<script>" not in html
    assert "<b>" in figures(html)[0].itertext()
    assert figures(ml.Recording([], [], [])._repr_html_()) == []


def test_results_on_several_recordings_have_figures():
    rows = [(f"{g}{n}", g, age, n + age) for g in "ab" for n in range(4) for age in (7, 14)]
    table = pd.DataFrame(rows, columns=["culture", "group", "age_days", "bursts"])
    for analysis in (ml.compare_groups, ml.development_curves):
        assert len(figures(analysis(table, ["bursts"])._repr_html_())) == 1
    assert len(figures(ml.compare(small(1), small(2))._repr_html_())) == 2


def test_a_models_results_have_figures():
    model = ml.simulators.adaptive_exponential
    hierarchy = model.spiking_hierarchy(ml.simulators.adex(preset="wu-case-4"))
    for result in (hierarchy, model.firing_patterns(reset_mv=[-57, -44], current_pa=660)):
        assert len(figures(result._repr_html_())) == 1


def test_every_displayed_class_has_its_charts():
    def below(cls):
        return {found for sub in cls.__subclasses__() for found in (sub, *below(sub))}

    for module in (ml, ml.simulators.adaptive_exponential):
        for name in module.__all__:
            getattr(module, name)
    ours = {cls.__name__ for cls in below(Displayed) if cls.__module__.startswith("mea_leaders")}
    assert ours - {"Result", "SideBySide"} == set(CHARTS)


def test_nothing_is_loaded_until_a_notebook_asks():
    code = "import sys, mea_leaders as ml; ml.Recording; print('mea_leaders.plot' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"

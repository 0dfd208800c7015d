import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import colormaps
from matplotlib.image import imread

import mea_leaders as ml
from mea_leaders.plot.chart.array_map import ArrayMap
from mea_leaders.plot.chart.model import Axis, Bars, Chart, ColorScale, Heatmap, Line, Points, Rule
from mea_leaders.plot.chart.svg import svg
from mea_leaders.report.pages import raster
from support.study import small


@pytest.mark.parametrize(
    ("axis", "values"),
    [(Axis(), [0, 20, 40]), (Axis(log=True), [1, 100, 1000]), (Axis(reverse=True), [-2, 0, 2])],
)
def test_points_stand_at_the_ticks_of_their_values(axis, values):
    picture = ElementTree.fromstring(svg(Chart("", "", axis, axis, [Points(values, values)])))
    for value, circle in zip(values, picture.iterfind(".//{*}circle"), strict=True):
        name = f"{value:,}".replace("-", "−")
        across, up = (text for text in picture.iterfind(".//{*}text") if text.text == name)
        assert circle.get("cx") == across.get("x")
        assert float(circle.get("cy")) == pytest.approx(float(up.get("y")) - 4, abs=0.11)


numbers = st.floats(-(2.0**40), 2.0**40, width=32) | st.sampled_from([np.nan, np.inf, 0.0])


@given(st.lists(st.tuples(numbers, numbers), max_size=5), st.booleans(), st.booleans())
def test_any_numbers_give_a_well_formed_picture(pairs, log, steps):
    x, y = np.array(pairs).reshape(-1, 2).T
    layers = [
        Line(x, y, low=x, high=y, steps=steps),
        Points(x, y, low=x, high=y),
        Bars(x, y),
        Rule(y=0.0),
    ]
    text = svg(Chart("<", "", Axis("&", log=log), Axis(log=log), layers))
    assert ElementTree.fromstring(text).get("aria-label") == "<"
    assert not re.search("nan|inf", text.partition("</metadata>")[2])


def test_a_large_recording_gives_the_raster_even_stretches(monkeypatch):
    monkeypatch.setattr(raster, "_MOST_SPIKES", 2000)
    data = raster.raster_data(ml.find_leaders(small()))
    assert len(data["leftOut"]) == 9 and 10 < len(data["bursts"]["start"]) < data["total"]
    assert not any(
        a < start < b
        for start in np.add(data["bursts"]["start"], 1e-6)
        for a, b in np.add(data["leftOut"], [2e-6, -2e-6])
    )


@pytest.mark.parametrize("name", ["Blues", "RdBu", "RdBu_r", "viridis"])
def test_an_image_has_the_colours_that_matplotlib_would_give(name):
    values = np.linspace(0, 1, 12).reshape(3, 4)
    text = svg(Chart("", "", layers=[Heatmap(values)], colors=ColorScale("", 0, 1, name)))
    picture = imread(io.BytesIO(base64.b64decode(re.search('base64,(.*?)"', text)[1])))
    np.testing.assert_allclose(picture[::-1], colormaps[name](values)[..., :3], atol=0.06)


def test_a_dense_array_is_an_image_in_which_one_leader_shows():
    xy = 17.5 * np.column_stack(np.divmod(np.arange(26_400), 120))
    recording = ml.Recording([], [], pd.DataFrame(xy, columns=["x_um", "y_um"]))
    values = np.where(np.arange(26_400) == 120 * 100 + 7, 30.0, 0)
    (image,) = ArrayMap(recording).values(values, largest=True)
    assert image.values.shape == (60, 110) and image.values[3, 50] == image.values.sum() == 30

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mea_leaders.core.layout import NAMED, Layout, get_layout
from mea_leaders.utils.errors import ParameterError

SIZES = {
    "mcs-8x8": 60,
    "mcs-8x8-hardware": 60,
    "mcs-6x10": 60,
    "mcs-120": 120,
    "mcs-256": 252,
    "mcs-24well": 12,
    "axion-6": 64,
    "axion-12": 64,
    "axion-24": 16,
    "axion-48": 16,
    "axion-96": 8,
    "med64": 64,
}


def places(name):
    layout = get_layout(name)
    return dict(zip(layout.labels, layout.positions.tolist(), strict=True))


@pytest.mark.parametrize("name", NAMED)
def test_each_array_has_its_electrodes_a_pitch_apart(name):
    assert len(get_layout(name).labels) == SIZES[name]
    assert pdist(get_layout(name).positions).min() == NAMED[name][1]
    assert pdist(get_layout(f"{name.upper()}@30 µm").positions).min() == 30


def test_mcs_rows_count_down_and_axion_rows_up():
    mcs, axion = places("mcs-8x8"), places("axion-48")
    assert np.subtract(mcs["33"], mcs["22"]).tolist() == [200, -200]
    assert np.subtract(axion["33"], axion["22"]).tolist() == [350, 350]
    assert not {"11", "18", "81", "88"} & mcs.keys()


def test_mcs_letters_skip_i():
    grid = places("mcs-120")
    assert grid["J5"][0] - grid["H5"][0] == 200


def test_a_grid_is_numbered_row_by_row():
    assert places("2×2@10") == {"1": [0, 10], "2": [10, 10], "3": [0, 0], "4": [10, 0]}


@pytest.mark.parametrize(
    "content",
    [
        "electrode,x_um,y_um\n01,0,12.5\nb,100,0\nc,,\n",
        "\ufeffMy array\r\nY (mm);Channel;X (mm)\r\n0,0125;01;0\r\n0;b;0,1",
        "01 0 12.5\nb 100 0\n",
    ],
)
def test_a_users_file(tmp_path, content):
    (path := tmp_path / "array.csv").write_bytes(content.encode())
    assert places(path) == {"01": [0, 12.5], "b": [100, 0]}


@pytest.mark.parametrize(
    "content, message",
    [
        ("electrode,x,y\n1,0,0\n1,5,5\n", "line 3 repeats"),
        ("electrode,x,y\n1,0,left\n", "line 2 needs"),
        ("electrode,x,y\n", "no electrodes"),
        ("time_s,electrode\n1,1\n", "not a layout"),
    ],
)
def test_a_bad_file(tmp_path, content, message):
    (path := tmp_path / "array.csv").write_text(content)
    with pytest.raises(ParameterError, match=message):
        get_layout(path)


@pytest.mark.parametrize("name", ["mcs-88", "0x8", "9999x9999", "8x8@0", "8x8@wide", "gone.csv"])
def test_a_bad_name(name):
    with pytest.raises(ParameterError, match="layout"):
        get_layout(name)


@pytest.mark.parametrize("labels, xy", [("aa", [[0, 0], [1, 1]]), ("a", [[0, np.nan]]), ("a", [])])
def test_a_bad_layout(labels, xy):
    with pytest.raises(ParameterError):
        Layout("mine", tuple(labels), xy)

"""Colours for values, the same in Matplotlib figures and on the report's pages."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mea_leaders.plot.chart.model import ColorScale

MISSING = "#e4e4e4"


# Evenly spaced colours along each of Matplotlib's colormaps, whose import takes longer than a page.
_COLORMAPS = {
    "Blues": "f7fbff deebf7 c6dbef 9ecae1 6baed6 4292c6 2171b5 08519c 08306b",
    "RdBu": "67001f b2182b d6604d f4a582 fddbc7 f7f7f7 d1e5f0 92c5de 4393c3 2166ac 053061",
    "viridis": "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725",
}


@cache
def _lookup(colormap: str) -> NDArray[np.uint8]:
    """256 RGB rows along the colormap, and a last one for missing values."""
    if (stops := _COLORMAPS.get(colormap.removesuffix("_r"))) is None:
        from matplotlib import colormaps

        along = colormaps[colormap](np.linspace(0, 1, 256), bytes=True)[:, :3]
    else:
        channels = np.frombuffer(bytes.fromhex(stops), np.uint8).reshape(-1, 3).T
        places = np.linspace(0, channels.shape[1] - 1, 256)[:: -1 if colormap.endswith("_r") else 1]
        along = np.column_stack([np.interp(places, range(len(c)), c) for c in channels]).round()
    return np.vstack([along, list(bytes.fromhex(MISSING[1:]))]).astype(np.uint8)


def scale_rgb(values: ArrayLike, scale: ColorScale) -> NDArray[np.uint8]:
    """The red, green and blue of each value, along a new last axis."""
    share = (np.asarray(values, dtype=float) - scale.low) / ((scale.high - scale.low) or 1)
    rows = np.nan_to_num(np.rint(255 * np.clip(share, 0, 1)), nan=256)
    return _lookup(scale.colormap)[rows.astype(int)]


def scale_colors(values: ArrayLike, scale: ColorScale) -> list[str]:
    """Each value's colour as ``#rrggbb``."""
    return [f"#{rgb.tobytes().hex()}" for rgb in scale_rgb(values, scale).reshape(-1, 3)]


def text_color_on(fill: str) -> str:
    """Black or white, whichever can be read on the colour ``#rrggbb``."""
    red, green, blue = bytes.fromhex(fill[1:])
    return "#000000" if 0.299 * red + 0.587 * green + 0.114 * blue > 140 else "#ffffff"

"""A figure as plain data, so that it is defined once and drawn two ways.

``draw.py`` renders a chart with Matplotlib, for papers and notebooks. ``svg.py`` renders the
same chart as SVG, about a hundred times as fast, which a plate of 48 wells needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

# The palette of Okabe and Ito, which stays distinct under every common colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#222222", "#999999"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)


@dataclass(frozen=True, eq=False)
class Line:
    """A curve, broken at NaN. ``low`` and ``high`` shade an interval around it."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    color: str = BLUE
    dashed: bool = False
    faint: bool = False
    steps: bool = False
    """Hold each value until the next x, as a survival curve does."""
    low: ArrayLike | None = None
    high: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Points:
    """Markers. ``low`` and ``high`` give them vertical error bars."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    color: str = BLUE
    marker: Literal["dot", "ring", "square", "tick"] = "dot"
    size: float = 6.0
    """The diameter in points."""
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    values: ArrayLike | None = None
    """Colour the markers by the chart's colour scale instead. NaN is pale grey."""
    texts: Sequence[str] | None = None
    """Written on the markers."""
    keys: Sequence[str] | None = None
    """The electrode that each marker stands for, so that a page can let the reader pick it."""


@dataclass(frozen=True, eq=False)
class Bars:
    """Bars up from zero, centred on ``x``."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    color: str = BLUE
    width: float = 0.8


@dataclass(frozen=True, eq=False)
class Heatmap:
    """A matrix by the chart's colour scale: cell (row, column) is centred on x=column, y=row."""

    values: ArrayLike
    texts: Sequence[Sequence[str]] | None = None
    links: Sequence[Sequence[str]] | None = None
    """The page to which each cell leads, if it leads anywhere."""
    extent: tuple[float, float, float, float] | None = None
    """Its left, right, bottom and top edge, to put it elsewhere."""

    @property
    def edges(self) -> tuple[float, float, float, float]:
        rows, columns = np.shape(self.values)
        return self.extent or (-0.5, columns - 0.5, -0.5, rows - 0.5)


@dataclass(frozen=True, eq=False)
class Rule:
    """A dotted line right across the chart at one ``x`` or one ``y``, such as the chance level."""

    x: float | None = None
    y: float | None = None
    label: str = ""
    color: str = GREY


Layer: TypeAlias = Line | Points | Bars | Heatmap | Rule


@dataclass(frozen=True)
class Axis:
    """``label`` carries the unit. ``names`` replace the numbers 0, 1, 2, ... along the axis."""

    label: str = ""
    low: float | None = None
    high: float | None = None
    log: bool = False
    names: Sequence[str] | None = None
    whole_numbers: bool = False
    reverse: bool = False


@dataclass(frozen=True)
class ColorScale:
    """How ``Points.values`` and heatmaps are coloured; ``colormap`` is a Matplotlib name."""

    label: str
    low: float
    high: float
    colormap: str = "Blues"


@dataclass(frozen=True, eq=False)
class Chart:
    """One pair of axes. With no layers, ``empty`` says why there is nothing to draw."""

    title: str
    caption: str
    """A sentence or two on how to read it."""
    x: Axis = Axis()
    y: Axis = Axis()
    layers: Sequence[Layer] = ()
    colors: ColorScale | None = None
    equal_aspect: bool = False
    empty: str = "Nothing to show."

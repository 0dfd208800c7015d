"""The axes of an SVG chart: their ranges, their ticks, and the page position of each value."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mea_leaders.plot.chart.model import Axis, Bars, Chart, Heatmap, Line, Points, Rule

Ticks = list[tuple[float, str]]

_MOST_NAMES, _LONGEST_NAME = 24, 22


class Scale:
    """The mapping from one axis's values to positions on the page.

    Its range holds the ``padded`` values with a margin, and the ``exact`` ones without. ``low`` and
    ``high`` are logarithms where the axis is logarithmic.
    """

    def __init__(self, axis: Axis, padded: list[ArrayLike], exact: list[ArrayLike]) -> None:
        self.axis = axis
        with_margin = self._finite(padded)
        both = np.append(with_margin, self._finite(exact))
        low, high = (both.min(), both.max()) if len(both) else (0.0, 1.0)
        margin = 0.05 * (high - low) if axis.names is None and high > low else 0.5
        self.low = min(low, with_margin.min(initial=np.inf) - margin)
        self.high = max(high, with_margin.max(initial=-np.inf) + margin)
        if axis.low is not None and np.isfinite(given := self._forward(axis.low)):
            self.low = float(given)
        if axis.high is not None and np.isfinite(given := self._forward(axis.high)):
            self.high = float(given)
        if self.high <= self.low:
            self.high = self.low + 1
        self.start, self.end = 0.0, 1.0

    def place(self, start: float, end: float) -> None:
        """Set where on the page the axis starts and ends."""
        self.start, self.end = (end, start) if self.axis.reverse else (start, end)

    @property
    def per_unit(self) -> float:
        """The length on the page of one unit of the axis."""
        return abs(self.end - self.start) / (self.high - self.low)

    def widen(self, per_unit: float) -> None:
        """Show more on both sides, so that one unit takes up ``per_unit`` of the page."""
        middle, half = (self.low + self.high) / 2, abs(self.end - self.start) / per_unit / 2
        self.low, self.high = middle - half, middle + half

    def __call__(self, values: ArrayLike, *, pin: bool = False) -> NDArray[np.float64]:
        """Places on the page; NaN where there is none. ``pin`` puts outliers at the edge."""
        numbers = np.asarray(values, dtype=float)
        if pin and self.axis.log:
            numbers = np.maximum(numbers, 0)
        share = (self._forward(numbers) - self.low) / (self.high - self.low)
        if pin:
            share = np.clip(share, 0, 1)
        else:
            share = np.where(np.isfinite(share), np.clip(share, -100, 100), np.nan)
        return self.start + share * (self.end - self.start)

    def ticks(self) -> Ticks:
        """The value and the label of each tick."""
        if (names := self.axis.names) is not None:
            places = named_ticks(names)
            return [(at, _short(str(names[at]))) for at in places if self.low <= at <= self.high]
        if not self.axis.log:
            return linear_ticks(self.low, self.high, whole=self.axis.whole_numbers)
        decades = self.high - self.low
        if decades < 0.8:
            return linear_ticks(10**self.low, 10**self.high)
        powers = range(math.floor(self.low), math.ceil(self.high) + 1, math.ceil(decades / 6))
        multiples = (1, 2, 5) if decades < 2.2 else (1,)
        values = [multiple * 10.0**power for power in powers for multiple in multiples]
        return [(v, _number(v)) for v in values if self.low <= math.log10(v) <= self.high]

    def _forward(self, values: ArrayLike) -> NDArray[np.float64]:
        numbers = np.asarray(values, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log10(numbers) if self.axis.log else numbers

    def _finite(self, parts: list[ArrayLike]) -> NDArray[np.float64]:
        values = np.concatenate([np.empty(0), *(self._forward(part).ravel() for part in parts)])
        return values[np.isfinite(values)]


def chart_scales(chart: Chart) -> tuple[Scale, Scale]:
    """The x and y scales that hold every layer."""
    x: list[ArrayLike] = []
    y: list[ArrayLike] = []
    x_edges: list[ArrayLike] = []
    y_edges: list[ArrayLike] = []
    for layer in chart.layers:
        match layer:
            case Line() | Points():
                x.append(layer.x)
                y.extend(part for part in (layer.y, layer.low, layer.high) if part is not None)
            case Bars():
                x_edges.extend(np.add(layer.x, side * layer.width) for side in (-0.6, 0.6))
                y_edges.extend([0, 1.05 * np.asarray(layer.y, dtype=float)])
            case Heatmap():
                x_edges.append(layer.edges[:2])
                y_edges.append(layer.edges[2:])
            case Rule():
                x.extend([] if layer.x is None else [layer.x])
                y.extend([] if layer.y is None else [layer.y])
    return Scale(chart.x, x, x_edges), Scale(chart.y, y, y_edges)


def named_ticks(names: Sequence[str]) -> range:
    """Which of an axis's names get a tick: at most 24, evenly spaced."""
    return range(0, len(names), max(1, math.ceil(len(names) / _MOST_NAMES)))


def linear_ticks(low: float, high: float, *, whole: bool = False) -> Ticks:
    """Ticks at round numbers from ``low`` to ``high``, with their labels."""
    power = 10.0 ** math.floor(math.log10((high - low) / 6 or 1))
    step = next(power * m for m in (1, 2, 5, 10, 20) if 6.01 * power * m >= high - low)
    step = max(step, 1) if whole else step
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [(step * multiple, _number(step * multiple)) for multiple in multiples]


def _number(value: float) -> str:
    plain = value == 0 or 1e-4 <= abs(value) < 1e10
    return (f"{value:,.10g}" if plain else f"{value:.3g}").replace("-", "−")


def _short(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"

"""The numbers behind a chart, as a table that goes with its picture."""

import csv
import io
from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mea_leaders.plot.chart.model import Chart, Heatmap, Layer, Rule
from mea_leaders.utils.spreadsheet import as_text

_MOST_ROWS = 15_000


def as_csv(chart: Chart) -> str:
    """A row for each point, bar or cell. A layer with very many, such as a raster, is left out."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    headings = chart.x.label or "x", chart.y.label or "y", chart.colors and chart.colors.label
    writer.writerow(
        ["series", "electrode", *(as_text(h or "value") for h in headings), "low", "high"]
    )
    for number, layer in enumerate(chart.layers, 1):
        if not isinstance(layer, Rule) and (columns := _columns(layer, chart)):
            series = as_text(getattr(layer, "label", "") or str(number))
            keys = map(as_text, getattr(layer, "keys", None) or repeat(""))
            writer.writerows(zip(repeat(series), keys, *columns, strict=False))
    return text.getvalue()


def _columns(layer: Layer, chart: Chart) -> list[list[str]]:
    numbers: list[Any] = [
        getattr(layer, name, None) for name in ("x", "y", "values", "low", "high")
    ]
    if isinstance(layer, Heatmap):
        values = np.asarray(layer.values, dtype=float)
        row, column = np.nonzero(np.isfinite(values))
        left, right, bottom, top = layer.edges
        x = left + (column + 0.5) * (right - left) / max(1, values.shape[1])
        numbers[:3] = (
            x,
            bottom + (row + 0.5) * (top - bottom) / max(1, len(values)),
            values[row, column],
        )
    if not 0 < (rows := np.size(numbers[0])) <= _MOST_ROWS:
        return []
    names = chart.x.names, chart.y.names, None, None, None
    return [
        _cells(n, axis) if n is not None else [""] * rows
        for n, axis in zip(numbers, names, strict=True)
    ]


def _cells(values: ArrayLike, names: Sequence[str] | None) -> list[str]:
    """Numbers to six figures or, along an axis with names, the nearest name."""
    numbers = np.asarray(values, dtype=float).tolist()
    if names:
        texts = dict(enumerate(as_text(str(name)) for name in names))
        return [
            texts.get(round(number), "") if abs(number) < len(names) else "" for number in numbers
        ]
    return ("%.6g " * len(numbers) % tuple(numbers)).replace("nan", "").split(" ")[:-1]

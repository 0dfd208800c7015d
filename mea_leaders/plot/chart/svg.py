"""Rendering a ``Chart`` as SVG, for the pages and for files."""

import base64
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from html import escape

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from mea_leaders.plot.chart.colors import MISSING, scale_colors, scale_rgb, text_color_on
from mea_leaders.plot.chart.data import as_csv
from mea_leaders.plot.chart.model import Bars, Chart, ColorScale, Heatmap, Layer, Line, Points, Rule
from mea_leaders.plot.chart.scales import Scale, chart_scales, linear_ticks

_WIDTH, _HEIGHT = 480, 330
_CHARACTER_WIDTH = 7.2  # in a tick label
_AXIS = 'fill="none" stroke="#444"'
_NOT_XML = dict.fromkeys(set(range(32)) - {9, 10, 13})


@lru_cache(maxsize=64)  # A page and its figure files show the same charts.
def svg(chart: Chart) -> Markup:
    """The chart as an SVG element that can stand alone as a file, with its data as CSV."""
    x, y = chart_scales(chart)
    y_names = [text for _, text in y.ticks()]
    x_names = [text for _, text in x.ticks()]
    upright = sum(len(text) + 1 for text in x_names) * _CHARACTER_WIDTH > 0.8 * _WIDTH
    left = 28 + _CHARACTER_WIDTH * max(map(len, y_names), default=0)
    below = 30 + (_CHARACTER_WIDTH * max(map(len, x_names)) if upright else 12)
    right = _WIDTH - (78 if chart.colors else 16)
    bottom = _HEIGHT - 42 + (50 if chart.equal_aspect else 0)
    x.place(left, right)
    y.place(bottom, 10)
    if chart.equal_aspect:
        per_unit = min(x.per_unit, y.per_unit)
        x.widen(per_unit)
        y.widen(per_unit)
    box = f'x="{left:.1f}" y="10" width="{right - left:.1f}" height="{bottom - 10}"'
    view = f"{left:.1f} 10 {right - left:.1f} {bottom - 10}"
    legend, height = _legend(chart, left, bottom + below)
    role = "group" if any(getattr(layer, "links", None) for layer in chart.layers) else "img"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" class="chart" role="{role}" '
        f'viewBox="0 0 {_WIDTH} {height:.0f}" aria-label="{escape(chart.title)}" '
        'font-size="13" fill="#1d2329" font-family="Helvetica, Arial, sans-serif">',
        f"<desc>{escape(chart.caption)}</desc><metadata>{escape(as_csv(chart), False)}</metadata>",
        *legend,
        # An inner svg element clips its content, and needs no id that is unique on the page.
        f'<svg {box} viewBox="{view}">',
        *(mark for layer in chart.layers for mark in _marks(layer, chart, x, y)),
        f'</svg><path {_AXIS} d="M{left:.1f} 10V{bottom}H{right}"/>',
    ]
    for at, text in x.ticks():
        px = float(x(at))
        parts.append(f'<path {_AXIS} d="M{px:.1f} {bottom}v4"/>')
        label = (px + 4, bottom + 7, text, "end") if upright else (px, bottom + 17, text, "middle")
        parts.append(_text(*label, turned=upright))
    for at, text in y.ticks():
        py = float(y(at))
        parts.append(f'<path {_AXIS} d="M{left:.1f} {py:.1f}h-4"/>')
        parts.append(_text(left - 7, py + 4, text, "end"))
    parts.append(_text((left + right) / 2, bottom + below - 6, chart.x.label, "middle"))
    parts.append(_text(13, (bottom + 10) / 2, chart.y.label, "middle", turned=True))
    if chart.colors:
        parts.extend(_color_bar(chart.colors, right + 12, bottom))
    # XML has no place for control characters, which a user's label may hold.
    return Markup("".join(parts).translate(_NOT_XML) + "</svg>")


def _legend(chart: Chart, left: float, top: float) -> tuple[list[str], float]:
    """Rows with a small picture and the label of each layer that has one, and where they end."""
    entries = {}
    for layer in chart.layers:
        if isinstance(layer, Heatmap) or not layer.label:
            continue
        if isinstance(layer, Points):
            key = _marker(layer, 10, 7, 9, layer.color, "")
        elif isinstance(layer, Bars):
            key = f'<rect x="4" y="2" width="12" height="10" fill="{layer.color}"/>'
        else:
            key = f'<path d="M0 7h20" {_stroke(layer)}/>'
        entries[layer.label] = key
    parts, x, y = [], left, top + 2
    for label, key in entries.items():
        width = 30 + 0.9 * _CHARACTER_WIDTH * len(label)
        if x > left and x + width > _WIDTH:
            x, y = left, y + 18
        parts.append(
            f'<g transform="translate({x:.0f} {y:.0f})">{key}{_text(23, 11, label, "start")}</g>'
        )
        x += width
    return parts, y + 18 * bool(entries)


def _text(x: float, y: float, text: str, anchor: str, *, turned: bool = False) -> str:
    turn = f' transform="rotate(-90 {x:.1f} {y:.1f})"' * turned
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{turn}>{escape(text)}</text>'


def _stroke(layer: Line | Rule) -> str:
    """The attributes that style a line."""
    stroke = f'fill="none" stroke="{layer.color}"'
    if isinstance(layer, Rule):
        return f'{stroke} stroke-width="1.5" stroke-dasharray="2 3"'
    weight = 'stroke-width="1" opacity=".4"' if layer.faint else 'stroke-width="2"'
    return f"{stroke} {weight}" + ' stroke-dasharray="6 4"' * layer.dashed


def _marks(layer: Layer, chart: Chart, x: Scale, y: Scale) -> Iterator[str]:
    """The SVG elements of one layer."""
    match layer:
        case Line():
            px = x(layer.x)
            if layer.low is not None and layer.high is not None:
                band = _band(px, y(layer.low, pin=True), y(layer.high, pin=True), layer.steps)
                yield f'<path d="{band}" fill="{layer.color}" opacity=".2"/>'
            yield f'<path d="{_path(*_stepped(px, y(layer.y), layer.steps))}" {_stroke(layer)}/>'
        case Points():
            yield from _points(layer, chart, x, y)
        case Bars():
            centres, base = np.asarray(layer.x, dtype=float), float(y(0, pin=True))
            edges = x(centres - layer.width / 2), x(centres + layer.width / 2), y(layer.y)
            bars = [
                f"M{a:.1f} {base:.1f}V{top:.1f}H{b:.1f}V{base:.1f}z"
                for a, b, top in zip(*edges, strict=True)
                if math.isfinite(a + b + top)
            ]
            yield f'<path d="{"".join(bars)}" fill="{layer.color}"/>'
        case Rule():
            if layer.x is not None and np.isfinite(at := x(layer.x)):
                yield f'<path d="M{float(at):.1f} 0V999" {_stroke(layer)}/>'
            if layer.y is not None and np.isfinite(at := y(layer.y)):
                yield f'<path d="M0 {float(at):.1f}H999" {_stroke(layer)}/>'
        case Heatmap() if chart.colors:
            yield from _heatmap(layer, chart.colors, x, y)


def _stepped(x: NDArray, y: NDArray, steps: bool) -> tuple[NDArray, NDArray]:
    """The corners of a step curve through these points, or the points as they are."""
    return (np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]) if steps else (x, y)


def _path(x: NDArray, y: NDArray) -> str:
    """Path data for a line through the points, broken at NaN."""
    known = np.isfinite(x + y)
    commands = np.where(np.append(False, known[:-1]), "L", "M")[known]
    points = zip(commands.tolist(), x[known].tolist(), y[known].tolist(), strict=True)
    return "".join(f"{pen}{a:.1f} {b:.1f}" for pen, a, b in points)


def _band(x: NDArray, low: NDArray, high: NDArray, steps: bool) -> str:
    """Path data for the area between two curves, broken at NaN."""
    (_, low), (x, high) = _stepped(x, low, steps), _stepped(x, high, steps)
    rows = np.flatnonzero(np.isfinite(x + low + high))
    return "".join(
        _path(np.append(x[part], x[part][::-1]), np.append(low[part], high[part][::-1]))
        for part in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        if len(part)
    )


def _points(layer: Points, chart: Chart, x: Scale, y: Scale) -> Iterator[str]:
    px, py, size = x(layer.x).tolist(), y(layer.y).tolist(), 1.2 * layer.size
    if layer.low is not None and layer.high is not None:
        spans = zip(px, y(layer.low, pin=True), y(layer.high, pin=True), strict=True)
        bars = [f"M{a:.1f} {lo:.1f}V{hi:.1f}" for a, lo, hi in spans if math.isfinite(a + lo + hi)]
        yield f'<path d="{"".join(bars)}" stroke="{layer.color}" stroke-width="1.3"/>'
    if layer.marker == "tick":
        shown = [(a, b) for a, b in zip(px, py, strict=True) if math.isfinite(a + b)]
        ticks = "".join(f"M{a:.1f} {b - size / 2:.1f}v{size:.1f}" for a, b in shown)
        yield f'<path d="{ticks}" stroke="{layer.color}" stroke-width=".8"/>'
        return
    fills: Sequence[str] = [layer.color] * len(px)
    edge = ""
    if layer.values is not None and chart.colors:
        fills = scale_colors(layer.values, chart.colors)
        edge = ' stroke="#888" stroke-width=".6"' * (layer.size > 5)
    for i, (a, b) in enumerate(zip(px, py, strict=True)):
        if not math.isfinite(a + b):
            continue
        key = "" if layer.keys is None else f' data-electrode="{escape(layer.keys[i])}"'
        yield _marker(layer, a, b, size, fills[i], edge + key)
        if layer.texts is not None and len(layer.texts):
            yield _text_on(a, b, layer.texts[i], MISSING if layer.marker == "ring" else fills[i])


def _marker(layer: Points, x: float, y: float, size: float, fill: str, extra: str) -> str:
    if layer.marker in ("square", "tick"):
        width = size if layer.marker == "square" else 2
        corner = f'x="{x - width / 2:.1f}" y="{y - size / 2:.1f}"'
        return f'<rect {corner} width="{width:.1f}" height="{size:.1f}" fill="{fill}"{extra}/>'
    paint = f'fill="{fill}"'
    if layer.marker == "ring":
        paint = f'fill="none" stroke="{layer.color}" stroke-width="2.2"'
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{size / 2:.1f}" {paint}{extra}/>'


def _text_on(x: float, y: float, text: str, fill: str) -> str:
    """Text in a colour that can be read on ``fill``."""
    place = f'x="{x:.1f}" y="{y + 3.3:.1f}"'
    style = 'font-size="10" text-anchor="middle" pointer-events="none"'
    return f'<text {place} {style} fill="{text_color_on(fill)}">{escape(text)}</text>'


def _heatmap(layer: Heatmap, scale: ColorScale, x: Scale, y: Scale) -> Iterator[str]:
    values = np.asarray(layer.values, dtype=float)
    if not values.size:
        return
    (x0, x1), (y0, y1) = x(layer.edges[:2]), y(layer.edges[2:])
    shown = values[:: 1 if y0 < y1 else -1, :: 1 if x0 < x1 else -1]
    yield _image(shown, scale, min(x0, x1), min(y0, y1), abs(x1 - x0), abs(y1 - y0))
    for row, texts in enumerate(() if layer.texts is None else layer.texts):
        for column, fill in enumerate(scale_colors(values[row], scale)):
            if texts[column]:
                yield _text_on(float(x(column)), float(y(row)), texts[column], fill)
    size = f'width="{x.per_unit:.1f}" height="{y.per_unit:.1f}" fill="transparent"'
    for row, links in enumerate(layer.links or ()):
        for column, link in filter(lambda cell: cell[1], enumerate(links)):
            corner = f'x="{x(column) - x.per_unit / 2:.1f}" y="{y(row) - y.per_unit / 2:.1f}"'
            # The keyboard reaches the same pages by the links beside the figure.
            yield f'<a href="{escape(link)}" tabindex="-1"><rect {corner} {size}/></a>'


def _image(values: ArrayLike, scale: ColorScale, *box: float) -> str:
    """A matrix as an embedded PNG image. ``box`` is its x, y, width and height."""
    pixels = scale_rgb(values, scale)
    height, width, _ = pixels.shape
    place = 'x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}"'.format(*box)
    style = 'preserveAspectRatio="none" style="image-rendering:pixelated"'
    return f'<image {place} {style} href="{png_address(pixels.reshape(height, -1), width)}"/>'


def png_address(rows: NDArray[np.uint8], width: int) -> str:
    """A ``data:`` address of an image, from its rows of grey or of red, green and blue bytes."""
    header = struct.pack(
        ">IIBBBBB", width, len(rows), 8, 0 if rows.shape[1] == width else 2, 0, 0, 0
    )
    body = zlib.compress(np.insert(rows, 0, 0, axis=1).tobytes())
    png = b"\x89PNG\r\n\x1a\n"
    for chunk in (b"IHDR" + header, b"IDAT" + body, b"IEND"):
        png += struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _color_bar(scale: ColorScale, left: float, bottom: float) -> Iterator[str]:
    high = scale.high if scale.high > scale.low else scale.low + 1
    yield _image(np.linspace(high, scale.low, 64)[:, None], scale, left, 10, 11, bottom - 10)
    for at, text in linear_ticks(scale.low, high):
        py = bottom - (at - scale.low) / (high - scale.low) * (bottom - 10)
        yield _text(left + 15, py + 4, text, "start")
    yield _text(_WIDTH - 5, (bottom + 10) / 2, scale.label, "middle", turned=True)

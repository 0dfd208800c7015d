"""A page's charts as SVG or PDF files, for a paper or a poster."""

import io
import re
import warnings
from collections.abc import Iterable

from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import Chart
from mea_leaders.plot.chart.svg import svg

FIGURE_FORMATS = ("svg", "pdf")


def figure_files(charts: Iterable[Chart], folder: str, suffix: str) -> dict[str, bytes]:
    """The content of a file for each chart that shows something, by its path in the report."""
    files = {}
    for number, chart in enumerate((chart for chart in charts if chart.layers), 1):
        # Names are short, since Windows allows a whole path only 260 characters.
        name = "-".join(re.findall(r"[a-z0-9]+", chart.title.lower()))[:30]
        content = _pdf(chart) if suffix == "pdf" else svg(chart).encode("utf-8", "backslashreplace")
        files[f"figures/{folder}/{number:02}-{name}.{suffix}"] = content
    return files


def _pdf(chart: Chart) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure, content = Figure((6, 4.6), layout="constrained"), io.BytesIO()
    # Text stays text, so that it can be edited, and the same figure gives the same bytes.
    with rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(chart, figure.subplots())
        figure.savefig(content, format="pdf", metadata={"CreationDate": None})
    return content.getvalue()

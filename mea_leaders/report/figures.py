"""A page's charts as SVG or PDF files, for a paper or a poster."""

import io
import re
import warnings
from collections.abc import Iterable

from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import Chart

FIGURE_FORMATS = ("svg", "pdf")


def figure_files(charts: Iterable[Chart], folder: str, suffix: str) -> dict[str, bytes]:
    """The content of a file for each chart that shows something, by its path in the report."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    files = {}
    for number, chart in enumerate((chart for chart in charts if chart.layers), 1):
        figure, content = Figure((6, 4.6), layout="constrained"), io.BytesIO()
        # Text stays text, so that it can be edited, and the same figure gives the same bytes.
        with (
            rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "mea-leaders"}),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(chart, figure.subplots())
            undated = {"Date" if suffix == "svg" else "CreationDate": None}
            figure.savefig(content, format=suffix, metadata=undated)
        name = "-".join(re.findall(r"[a-z0-9]+", chart.title.lower()))[:50]
        files[f"figures/{folder}/{number:02}-{name}.{suffix}"] = content.getvalue()
    return files

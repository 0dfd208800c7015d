"""What the papers' scripts share: tables of our values beside others', and sheets of figures."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import Chart


def arguments(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parent / "output")
    return parser


class Sheet:
    """Prints each table and saves it as CSV, and saves each figure as PNG."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self._checks: dict[str, tuple[float, bool, float]] = {}

    def table(self, name: str, rows: pd.DataFrame | Mapping[Any, Mapping[str, Any]]) -> None:
        if not isinstance(rows, pd.DataFrame):
            rows = pd.DataFrame.from_dict(dict(rows), orient="index")
        rows.to_csv(self.folder / f"{name}.csv")
        print(f"\n{name}\n{rows.to_string(float_format='{:.4g}'.format, na_rep='')}", flush=True)

    def figure(self, name: str, charts: Sequence[Chart], columns: int = 3) -> None:
        columns = min(columns, len(charts))
        rows = -(-len(charts) // columns)
        figure = Figure((5.4 * columns, 3.9 * rows), layout="constrained")
        for place, chart in enumerate(charts, 1):
            draw(chart, figure.add_subplot(rows, columns, place))
        figure.savefig(self.folder / f"{name}.png", dpi=110)

    def check(self, name: str, ours: ArrayLike, reference: ArrayLike, tolerance: float) -> None:
        """Hold our value against that of an independent implementation of the same convention."""
        difference = float(np.abs(np.subtract(ours, reference)).max())
        self._checks[name] = difference, difference <= tolerance, tolerance

    def finish(self) -> int:
        """The exit status: 1 if a check was missed."""
        checks = pd.DataFrame.from_dict(
            self._checks, orient="index", columns=["difference", "met", "tolerance"]
        )
        self.table("independent_checks", checks)
        print(f"\nTables and figures are in {self.folder}")
        return 0 if checks["met"].all() else 1

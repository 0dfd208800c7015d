"""A map of the array with a value for each electrode, from a well to a dense chip."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mea_leaders.core.layout import usual_spacing
from mea_leaders.core.recording import Recording
from mea_leaders.plot.chart.model import GREY, Axis, Chart, ColorScale, Heatmap, Layer, Points
from mea_leaders.utils.arrays import Floats, Mask

# In points: about the width of the map, and the smallest marker that is easy to see.
_MAP_POINTS, _SMALLEST_CLEAR = 215, 3.0
# More electrodes than this are drawn as an image, of at most so many cells across.
_MOST_DOTS, _MOST_CELLS = 1100, 110


@dataclass(frozen=True, eq=False)
class ArrayMap:
    """The layers and axes of a map. Without positions, the electrodes are in list order."""

    recording: Recording

    def chart(
        self, title: str, caption: str, layers: Sequence[Layer], colors: ColorScale | None = None
    ) -> Chart:
        """The layers on the array's axes."""
        low, high = self._limits
        if self.recording.positions is None:
            caption += " Positions are unknown, so this is not the array, but a list."
            x, y = (Axis("", low[i], high[i], names=(), reverse=bool(i)) for i in (0, 1))
        else:
            x, y = (Axis(f"{name} (µm)", low[i], high[i]) for i, name in enumerate("xy"))
            if unplaced := np.count_nonzero(~self._placed):
                caption += f" Not shown: {unplaced:,} with no position."
        return Chart(title, caption, x, y, layers, colors, equal_aspect=True)

    def values(self, values: Floats, *, largest: bool = False) -> list[Layer]:
        """Each electrode in its value's colour. Those in one cell of an image give their mean, or
        their ``largest`` value."""
        (x, y), size = self.places[0].T, self._size
        if self._placed.sum() > _MOST_DOTS:
            return [self._image(values, largest)]
        labels = self.recording.labels.tolist()
        # Labels are written on the markers only if the longest one fits.
        texts = labels if size >= 4.4 * max(map(len, labels)) + 3 else None
        dots = Points(x, y, size=size, values=values, texts=texts, keys=labels)
        # Small markers have no outline, and pale ones would not show.
        return [Points(x, y, color=GREY, size=size + 0.8), dots] if size <= 5 else [dots]

    def rings(self, chosen: Mask, label: str, color: str) -> list[Layer]:
        """A ring round each chosen electrode, or no layer if there is none."""
        x, y = self.places[0][chosen].T
        return [Points(x, y, label, color, "ring", max(self._size + 3.5, 7))] * bool(chosen.any())

    @cached_property
    def places(self) -> tuple[Floats, float]:
        """Where to draw each electrode, and the usual distance between neighbours."""
        xy, n = self.recording.positions, self.recording.n_electrodes
        if xy is None:
            rows, columns = np.divmod(np.arange(n), math.ceil(math.sqrt(n)))
            return np.column_stack([columns, rows]).astype(float), 1.0
        known = np.flatnonzero(np.isfinite(xy).all(axis=1))
        _, site, units = np.unique(xy[known] @ [1, 1j], return_inverse=True, return_counts=True)
        pitch = usual_spacing(xy[known]) if len(units) > 1 else 100.0
        # Sorted units of one electrode would hide each other, so they are set round it.
        for crowded in np.flatnonzero(units > 1):
            angle = np.linspace(0, 2 * np.pi, units[crowded], endpoint=False)
            xy[known[site == crowded]] += (
                pitch / 4 * np.column_stack([np.cos(angle), np.sin(angle)])
            )
        return xy, pitch / (2 if units.max() > 1 else 1)

    @cached_property
    def _placed(self) -> Mask:
        return np.asarray(np.isfinite(self.places[0]).all(axis=1))

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        xy, pitch = self.places[0][self._placed], self.places[1]
        margin = max(0.7 * pitch, 0.025 * np.ptp(xy, axis=0).max())
        return xy.min(axis=0) - margin, xy.max(axis=0) + margin

    @cached_property
    def _size(self) -> float:
        low, high = self._limits
        pitch_points = _MAP_POINTS * self.places[1] / (high - low).max()
        return float(np.clip(0.72 * pitch_points, _SMALLEST_CLEAR, 26))

    def _image(self, values: Floats, largest: bool) -> Heatmap:
        xy, pitch = self.places[0][self._placed], self.places[1]
        cell = pitch * math.ceil(np.ptp(xy, axis=0).max() / pitch / _MOST_CELLS)
        corner, values = xy.min(axis=0) - pitch / 2, values[self._placed]
        column, row = ((xy - corner) // cell).astype(int).T
        image = np.full((row.max() + 1, column.max() + 1), np.nan)
        cells = np.ravel_multi_index((row, column), image.shape)[np.isfinite(values)]
        values = values[np.isfinite(values)]
        if largest:
            np.fmax.at(image.ravel(), cells, values)
        else:
            image.flat[cells] = np.bincount(cells, values)[cells] / np.bincount(cells)[cells]
        right, top = corner + cell * np.array(image.shape[::-1])
        return Heatmap(image, extent=(corner[0], right, corner[1], top))

"""The area that a recording's firing electrodes cover, and the chance of a start in part of it."""

from dataclasses import dataclass

import numpy as np

from mea_leaders.core.layout import usual_spacing
from mea_leaders.core.recording import Recording
from mea_leaders.utils.arrays import Floats, Mask

_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False) + 1e-6
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True, eq=False)
class Footprint:
    """The convex outline of the firing electrodes, with a margin of half their spacing."""

    positions: Floats
    """Of every electrode, in µm. NaN for one that is silent or has no position."""
    pitch_um: float
    """The usual distance between neighbours."""
    area_um2: float
    box: Floats
    """The lowest x and y, and the highest."""
    _reach: Floats
    _sites: Floats
    _spikes: Floats

    def holds(self, points: Floats) -> Mask:
        """For each point, whether it lies within the outline."""
        return np.asarray((points @ _DIRECTIONS <= self._reach).all(axis=1))

    def chance_within(self, centre: Floats, radius_um: float) -> float:
        """The chance that an episode which starts anywhere starts within this circle.

        It is the largest of the circle's shares of the area, of the electrodes and of the spikes.
        The part of the circle beyond the edge counts too, since the edge collects fronts.
        """
        distance = np.hypot(*(self._sites - centre).T)
        inside = np.clip(1 + 2 * (radius_um - distance) / self.pitch_um, 0, 1)
        by_area = np.pi * radius_um**2 / self.area_um2
        return float(max(by_area, inside.mean(), inside @ self._spikes / self._spikes.sum()))


def footprint_of(recording: Recording) -> Footprint | None:
    """None unless the firing electrodes have positions that span an area."""
    if (positions := recording.positions) is None:
        return None
    used = (recording.spike_counts > 0) & np.isfinite(positions).all(axis=1)
    sites = positions[used]
    if len(sites) < 3:
        return None
    projections = sites @ _DIRECTIONS
    x, y = sites[projections.argmax(axis=0)].T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    perimeter = np.hypot(x - np.roll(x, 1), y - np.roll(y, 1)).sum()
    if area <= 1e-3 * perimeter**2:
        return None
    pitch = usual_spacing(sites)
    return Footprint(
        np.where(used[:, None], positions, np.nan),
        pitch,
        float(area + perimeter * pitch / 2 + pitch**2),
        np.append(sites.min(axis=0), sites.max(axis=0)),
        projections.max(axis=0) + pitch / 2,
        sites,
        recording.spike_counts[used].astype(np.float64),
    )

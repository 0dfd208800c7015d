"""Where episodes start, and how fast they travel over the array."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import from_rest, grouping
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.propagation.footprint import footprint_of
from mea_leaders.analysis.propagation.fronts import (
    FEWEST_ELECTRODES,
    Fronts,
    fit_fronts,
    onset_spans,
)
from mea_leaders.analysis.propagation.led_bursts import mostly_chance
from mea_leaders.analysis.propagation.recurrence import Site, recurring_sites
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.core.column import NOT_NEGATIVE, SHARE, Column
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Mask
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.words import count, join

# With fewer travelling episodes, their speed could be that of a few chance fits.
_FEWEST_TRAVELLING, _LEAST_SHARE_TRAVELLING = 5, 0.15
_WIDEST_QUARTILES = 4
_MOST_EPISODES_IN_MAP = 100

FRONT_COLUMNS = (
    Column("origin_x_um", "Origin, x", "Where its front starts, if that is on the array.", "µm"),
    Column("origin_y_um", "Origin, y", "Where its front starts, if that is on the array.", "µm"),
    Column("speed_mm_per_s", "Speed", "The speed of its front, if it travels.", "mm/s"),
    Column("direction_deg", "Direction", "The heading of a front from outside; 90 is +y.", "°"),
)
ORIGIN_COLUMNS = (
    Column("origin", "Origin", "Its number within the recording, from 1."),
    Column("x_um", "x", "The median place at which its episodes start.", "µm"),
    Column("y_um", "y", "The median place at which its episodes start.", "µm"),
    Column("radius_um", "Radius", "The radius of the circle in which they start.", "µm"),
    Column("episodes", "Episodes", "The spontaneous episodes that start in that circle."),
    Column("share", "Share", "Their share of all spontaneous episodes.", range=SHARE),
    Column("p_value", "p", "The test against episodes that start anywhere.", range=SHARE),
    Column("confirmed", "Confirmed", "Whether it passes that test."),
)


@dataclass(frozen=True, eq=False, repr=False)
class Origins(Result):
    """The places at which a recording's episodes start. Made by ``burst_origins``.

    Attributes
    ----------
    leaders : Leaders
        The leaders, and through them the episodes, that were analysed.
    table : pandas.DataFrame
        One row per confirmed origin, and one for the best candidate that is not confirmed.
    episodes : pandas.DataFrame
        Each episode's origin or direction, and its speed.
    confirmed_origins : int or None
        The number of confirmed origins, or None if fronts could not be fitted.
    speed_mm_per_s : float
        The median speed of the spontaneous episodes that travel.
    notes : tuple of str
        Why a value is empty.
    """

    SUMMARY_COLUMNS = (
        Column("confirmed_origins", "Origins", "The places at which episodes start repeatedly."),
        Column("speed_mm_per_s", "Speed", "The median speed of fronts.", "mm/s", NOT_NEGATIVE),
    )

    leaders: Leaders
    notes: tuple[str, ...]
    confirmed_origins: int | None
    speed_mm_per_s: float
    _fronts: Fronts
    _spontaneous: Mask
    _sites: tuple[Site, ...] = ()
    _pitch_um: float = math.nan

    @property
    def table(self) -> pd.DataFrame:
        """One row per origin, with the columns of ``origins.csv``."""
        return pd.DataFrame(origin_columns(self))

    @property
    def episodes(self) -> pd.DataFrame:
        """One row per episode, indexed by its number. What its front does not have is NaN."""
        numbers = pd.RangeIndex(1, len(self._spontaneous) + 1, name="episode")
        return pd.DataFrame(front_columns(self), numbers)

    def latencies(self, origin: int | None = None) -> pd.Series:
        """How long after the front's start each electrode first fires.

        Parameters
        ----------
        origin
            The number of an origin, for its episodes alone. By default all that travel count.

        Returns
        -------
        pandas.Series
            Each electrode's median latency in ms, from the moment at which a twentieth of the
            episode's electrodes have fired. NaN if it joins under a quarter of the episodes.
        """
        if origin is not None and origin not in range(1, len(self._sites) + 1):
            raise ParameterError(f"there is no origin {origin}: the table has {len(self._sites)}.")
        recording = self.leaders.bursts.recording
        chosen = np.flatnonzero(self._sites[origin - 1].members if origin else self._travelling)
        chosen = chosen[:: max(1, -(-len(chosen) // _MOST_EPISODES_IN_MAP))]
        firsts, stops = onset_spans(self.leaders.bursts)
        latency = np.full((len(chosen), recording.n_electrodes), np.nan)
        for row, first, stop in zip(latency, firsts[chosen], stops[chosen], strict=True):
            electrodes, place = np.unique(recording.electrode_index[first:stop], return_index=True)
            start = recording.times[first + np.sort(place)[len(place) // 20]]
            row[electrodes] = 1e3 * (recording.times[first + place] - start)
        known = np.isfinite(latency).sum(axis=0) > len(chosen) / 4
        median = np.full(recording.n_electrodes, np.nan)
        median[known] = np.nanmedian(latency[:, known], axis=0) if known.any() else np.nan
        return pd.Series(median, recording.labels, name="latency_ms")

    def describe(self) -> str:
        """The origins and the speed, in words."""
        if math.isnan(self.speed_mm_per_s):
            return self.notes[0]
        sites = self._sites[: self.confirmed_origins]
        total, travelling = int(self._spontaneous.sum()), int(self._travelling.sum())
        speed = f"{travelling:,} of {total:,} episodes travel, at {self.speed_mm_per_s:.3g} mm/s."
        if not sites and (entries := self._entries()):
            return f"No origin is confirmed on the array:{entries} {speed}"
        if not sites:
            return f"No origin is confirmed. {speed}"
        share = sum(site.members.sum() for site in sites) / total
        places = join([f"({x:,.0f}, {y:,.0f})" for x, y in (s.centre_um for s in sites)], most=4)
        found = f"{share:.0%} of the episodes start at {count(len(sites), 'origin')}: {places} µm."
        return f"{found} {speed}{self._entries()}{self._leaders_at_origins()}"

    @cached_property
    def _travelling(self) -> Mask:
        return np.isfinite(self._fronts.speed_mm_per_s) & self._spontaneous

    def _entries(self) -> str:
        """A sentence on the fronts that come from outside, if they are many."""
        headings = self._fronts.direction_deg[self._spontaneous]
        headings = np.radians(headings[np.isfinite(headings)])
        if len(headings) < self._travelling.sum() / 4:
            return ""
        mean = np.exp(1j * headings).mean()
        # Rayleigh's test of a preferred direction.
        is_preferred = len(headings) * abs(mean) ** 2 > -math.log(ALPHA) and abs(mean) > 0.5
        heading = f", mostly heading at {np.angle(mean, deg=True) % 360:.0f}°" * int(is_preferred)
        return f" {len(headings):,} fronts enter from outside or at the edge{heading}."

    def _leaders_at_origins(self) -> str:
        if not (names := self.leaders.confirmed):
            return ""
        recording = self.leaders.bursts.recording
        places = recording.electrodes[["x_um", "y_um"]].to_numpy()
        rows, near = recording.labels.get_indexer(names), np.zeros(len(names), dtype=bool)
        for site in self._sites[: self.confirmed_origins]:
            distance = np.hypot(*(places - site.centre_um).T)
            # On a sparse selection, the nearest electrode can be far from an origin.
            reach = max(site.radius_um, 2 * np.nanmin(distance[recording.spike_counts > 0]))
            near |= distance[rows] <= reach + self._pitch_um
        return f" Confirmed leaders at an origin: {near.sum()} of {len(names)}."


def burst_origins(data: AnalysisInput) -> Origins:
    """Find where each episode starts, and the places at which episodes start again and again.

    A cone and a plane are fitted to the electrodes' first spikes in each episode. A front that
    starts on the array gets an origin and a speed, and one from outside a direction and a speed.
    If episodes start anywhere, the chance that any origin is confirmed is at most 5%.

    Parameters
    ----------
    data
        Leaders, episodes or bursts; or a recording, which gets automatic parameters. The
        electrodes need positions.

    Returns
    -------
    Origins
        The recurring origins as ``table``, and each episode's front as ``episodes``.

    References
    ----------
    The method is this package's own. ``docs/methods/origins.md`` gives it, with its calibration.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> origins = ml.burst_origins(ml.simulators.planted(preset="origins"))
    >>> origins.confirmed_origins, 35 < origins.speed_mm_per_s < 45
    (2, True)
    """
    leaders = as_leaders(data)
    bursts = leaders.bursts
    spontaneous = from_rest(bursts)[grouping(bursts).opens]
    unknown = np.full(len(spontaneous), np.nan)
    fronts = Fronts(np.column_stack([unknown, unknown]), unknown, unknown, np.zeros(0, np.int64))

    def without(kind: str, reason: str, confirmed: int | None = None) -> Origins:
        notes = as_notes({kind: f"There are no origins and no speed: {reason}."})
        return Origins(leaders, notes, confirmed, math.nan, fronts, spontaneous)

    if not len(bursts) or mostly_chance(leaders):
        return without("no_bursts", "there are no bursts beyond chance")
    if (footprint := footprint_of(bursts.recording)) is None:
        return without("no_positions", "the electrodes' positions are unknown, or lie on a line")
    fronts = fit_fronts(bursts, footprint)
    fitted = int(np.count_nonzero((fronts.fitted > 0) & spontaneous))
    if fitted < _FEWEST_TRAVELLING:
        needed = f"{_FEWEST_TRAVELLING} spontaneous episodes on {FEWEST_ELECTRODES} electrodes"
        return without("too_few_fronts", f"it takes {needed}")
    speeds: Floats = fronts.speed_mm_per_s[spontaneous]
    speeds = speeds[np.isfinite(speeds)]
    if len(speeds) < max(_FEWEST_TRAVELLING, _LEAST_SHARE_TRAVELLING * fitted):
        seen = f"a front is seen in only {len(speeds):,} of {count(fitted, 'episode')}"
        return without("no_fronts", seen, 0)
    slow, fast = np.quantile(speeds, [0.25, 0.75])
    if fast > _WIDEST_QUARTILES * slow:
        spread = f"the quartiles of the fitted speeds are {slow:.2g} and {fast:.2g} mm/s"
        return without("unlike_fronts", f"{spread}, so the episodes are not fronts of one kind")
    origins = np.where(spontaneous[:, None], fronts.origin_um, np.nan)
    sites = sorted(
        recurring_sites(origins, len(speeds), footprint),
        key=lambda site: (site.p_value > ALPHA, -site.members.sum()),
    )
    confirmed, speed = sum(site.p_value <= ALPHA for site in sites), float(np.median(speeds))
    found = fronts, spontaneous, tuple(sites), footprint.pitch_um
    return Origins(leaders, (), int(confirmed), speed, *found)


def front_columns(origins: Origins) -> dict[str, NDArray[Any]]:
    """The ``FRONT_COLUMNS`` of every episode."""
    fronts = origins._fronts
    values = *fronts.origin_um.T, fronts.speed_mm_per_s, fronts.direction_deg
    return {column.name: value for column, value in zip(FRONT_COLUMNS, values, strict=True)}


def origin_columns(origins: Origins) -> dict[str, NDArray[Any]]:
    """The columns of ``Origins.table``."""
    sites = origins._sites
    x, y = np.reshape([site.centre_um for site in sites], (-1, 2)).T
    episodes = np.array([site.members.sum() for site in sites], dtype=np.int64)
    p_values = np.array([site.p_value for site in sites], dtype=np.float64)
    return {
        "origin": np.arange(1, len(sites) + 1),
        "x_um": x,
        "y_um": y,
        "radius_um": np.array([site.radius_um for site in sites]),
        "episodes": episodes,
        "share": episodes / max(1, origins._spontaneous.sum()),
        "p_value": p_values,
        "confirmed": p_values <= ALPHA,
    }

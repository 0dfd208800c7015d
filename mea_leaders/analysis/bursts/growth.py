"""How fast activity grows on the way into a burst.

Bursts must be aligned before they are averaged, and the obvious moments spoil the average. The
onset is the first threshold crossing, so the spikes before it were selected for being few. The
trigger follows a gap. Here each burst is aligned on a moment that is found by walking *backwards*
down its rising flank, and that is decided by the spikes after it. Those before it are a fair
sample, and are fitted with a constant background plus an exponential.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, as_bursts, from_rest, spans
from mea_leaders.analysis.result import Result
from mea_leaders.core.column import Column
from mea_leaders.core.units import time_tolerance
from mea_leaders.stats.blocks import block_sums
from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.seeds import random_generator

# Eckmann et al. (2010) put the end of the exponential phase at a tenth of the peak.
_LEVEL = 0.1
_PEAK_WINDOW_S, _LEVEL_WINDOW_S, _ONE_FLANK_S = 0.02, 0.005, 0.1
_LOOKBACKS_MS = (500.0, 250.0, 125.0, 60.0, 30.0)
_LEAST_BURSTS, _ENOUGH_BURSTS = 10, 60
_BINS, _RESAMPLES = 28, 200
_FASTEST_PER_MS, _GRID_STEP = 3.0, 0.15
# A t statistic. It is above the usual 2 because the rate was chosen to make it large.
_LEAST_EVIDENCE = 3.5


@dataclass(frozen=True, eq=False)
class Growth(Result):
    """The mean activity before bursts, as ``background_hz + amplitude_hz * exp(rate_per_ms * t)``.

    Time t is 0 where the rising flank passes a tenth of the burst's peak. Rates in Hz are those
    of the whole array. Made by ``preburst_growth``.
    """

    SUMMARY_COLUMNS = Column(
        "growth_per_ms", "Growth rate", "The exponential rise of activity before bursts.", "per ms"
    ).with_interval("growth_low_per_ms", "growth_high_per_ms")

    bursts: Bursts = field(repr=False)
    seed: int
    notes: tuple[str, ...] = ()
    aligned_s: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    """The time 0 of each burst that was used."""
    lookback_ms: float = np.nan
    """The fit runs from this long before time 0."""
    rate_per_ms: float = np.nan
    """The α of Eckmann et al. (2010)."""
    low_per_ms: float = np.nan
    high_per_ms: float = np.nan
    """The 95% interval of the rate."""
    background_hz: float = np.nan
    amplitude_hz: float = np.nan
    exponential: bool | None = None
    """False if the early part of the rise grows at a clearly different rate from the whole."""

    @property
    def n_bursts(self) -> int:
        return len(self.aligned_s)

    @property
    def doubling_ms(self) -> float:
        return float(np.log(2) / self.rate_per_ms)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The measured curve, in equal bins centred on ``time_ms``, on to 100 ms after time 0.

        ``rate_hz`` is the mean over bursts, ``error_hz`` its standard error and ``fitted_hz`` the
        fit, which ends at time 0. The first 5 to 20 ms after 0 chose the alignment and are biased.
        """
        edges, width = np.zeros(1), 1.0
        if self.n_bursts:
            width = 5.0 if np.isnan(self.rate_per_ms) else np.clip(0.25 // self.rate_per_ms, 1, 10)
            edges = width * np.arange(-(self.lookback_ms // width), 100 // width + 1)
        rates = _counts(self.bursts.recording.times, self.aligned_s, edges) * (1e3 / width)
        time = edges[:-1] + width / 2
        rise = np.exp(self.rate_per_ms * np.where(time < 0, time, np.nan))
        n = max(self.n_bursts, 2)
        mean = rates.sum(axis=0) / n
        return pd.DataFrame(
            {
                "time_ms": time,
                "rate_hz": mean,
                "error_hz": np.sqrt(((rates - mean) ** 2).sum(axis=0) / (n * (n - 1))),
                "fitted_hz": self.background_hz + self.amplitude_hz * rise,
            }
        )

    def _summary_values(self) -> tuple[float, ...]:
        return self.rate_per_ms, self.low_per_ms, self.high_per_ms

    def describe(self) -> str:
        if np.isnan(self.rate_per_ms):
            return self.notes[0]
        shape = "" if self.exponential else " The rise is not one exponential, so this is a mean."
        return (
            f"Before {self.n_bursts:,} bursts that follow a long quiet, mean activity above the "
            f"background grows by {self.rate_per_ms:.2g} per ms (95% interval "
            f"{self.low_per_ms:.2g} to {self.high_per_ms:.2g}): it doubles every "
            f"{self.doubling_ms:.3g} ms.{shape}"
        )


def preburst_growth(data: AnalysisInput, *, seed: int = 0) -> Growth:
    """The exponential growth rate of the mean activity before bursts from rest.

    This is the α of Eckmann et al. (2010), who quote 0.04 to 0.05 per ms. The interval comes from
    resampling bursts. The rate is NaN, with the reason in ``notes``, with fewer than 10 bursts
    after a clear stretch, or where activity does not rise before them.
    """
    bursts = as_bursts(data)
    aligned, lookback = _alignment(bursts)
    if len(aligned) < _LEAST_BURSTS:
        reason = f"it takes {_LEAST_BURSTS} bursts from rest, and there are {len(aligned)}"
        return Growth(bursts, seed, (f"No growth rate: {reason}.",))

    def without_rate(reason: str) -> Growth:
        return Growth(bursts, seed, (f"No growth rate: {reason}.",), aligned, lookback)

    if bursts.chance_bursts > len(bursts) / 2:
        return without_rate("chance explains most of the bursts")
    # Bins widen away from time 0, so that fast and slow growth are resolved alike.
    edges = 1 - np.geomspace(lookback + 1, 1, _BINS + 1)
    blocks = block_sums(_counts(bursts.recording.times, aligned, edges))
    trough = _trough(blocks, edges)
    blocks, edges = blocks[:, trough:], edges[trough:]
    draws = random_generator(seed, 10).integers(len(blocks), size=(_RESAMPLES, len(blocks)))
    samples = np.vstack([blocks.sum(axis=0), blocks[draws].sum(axis=1)])
    fit = _fit(samples, edges)
    rate = float(np.exp(fit.log_rates[0]))
    if not _positive(blocks @ _contrasts(edges, np.array([rate]))[0]):
        return without_rate("the rise before bursts is too abrupt or uneven to tell from chance")

    from scipy.special import stdtrit

    reach = float(np.exp(stdtrit(len(blocks) - 1, 0.975) * fit.log_rates[1:].std(ddof=1)))
    if not fit.inside or reach > 3:
        return without_rate("the rise before bursts is too slight, slow or abrupt to measure")
    early = _early_rate(samples, edges, fit)
    notes: tuple[str, ...] = ()
    if early is not None:
        notes = (
            f"Growth before bursts is not one exponential: {rate:.2g} per ms over the whole rise, "
            f"{early:.2g} per ms over its early part.",
        )
    spikes, lookback = samples[0].sum() / len(aligned), float(-edges[0])
    return Growth(
        bursts,
        seed,
        notes,
        aligned,
        lookback,
        rate_per_ms=rate,
        low_per_ms=rate / reach,
        high_per_ms=rate * reach,
        background_hz=float(1e3 * spikes * (1 - fit.share) / lookback),
        amplitude_hz=float(1e3 * spikes * fit.share * rate / -np.expm1(-rate * lookback)),
        exponential=early is None,
    )


def _alignment(bursts: Bursts) -> tuple[Floats, float]:
    """Time 0 of the bursts to use, and how many ms before it are clear of the burst before.

    All get the same stretch. Otherwise bursts in quick succession, with their higher background,
    would add to the last bins alone and pass for growth.
    """
    recording, found = bursts.recording, spans(bursts)
    times, rested = recording.times, from_rest(bursts)
    if not len(bursts):
        return np.empty(0), np.nan
    slack, ends = time_tolerance(times), times[found.stop - 1]
    quiet_s = recording.duration_s - (ends - times[found.first]).sum()
    background_hz = found.quiet_spikes.sum() / quiet_s if quiet_s > slack else 0.0
    aligned = _feet(times, found.first, found.stop, background_hz, slack)
    free_from = np.append(recording.start_s, ends[:-1] + bursts.reverberation_limit_s)
    clear_ms = 1e3 * (aligned - free_from + slack)
    wanted = max(_LEAST_BURSTS, min(_ENOUGH_BURSTS, rested.sum() / 3))
    for lookback in _LOOKBACKS_MS:
        used = rested & (clear_ms >= lookback)
        if used.sum() >= wanted:
            break
    return aligned[used], lookback


@kernel
def _feet(times: Floats, first: Rows, stop: Rows, background_hz: float, slack: float) -> Floats:
    """For each run, where its first rising flank passes a tenth of the run's peak rate."""
    feet = np.empty(len(first))
    window = _PEAK_WINDOW_S - slack
    for run in range(len(first)):
        peak = 1
        for i in range(first[run], stop[run]):
            if i - peak >= first[run] and times[i] - times[i - peak] < window:
                peak += 1
        # The nearer the top the walk starts, the less its start depends on the spikes to be
        # fitted. But a burst that rises in stages is entered by the first of them.
        i = _crossing(times, first[run], peak // 2, window)
        higher = _crossing(times, first[run], 3 * peak // 4, window)
        if times[higher] - times[i] < _ONE_FLANK_S - slack:
            i = higher
        level_hz = background_hz + _LEVEL * max(peak / _PEAK_WINDOW_S - background_hz, 0.0)
        spikes = max(1, int(level_hz * _LEVEL_WINDOW_S + 0.5 + 1e-6))
        length = spikes / level_hz
        # Walk back until a window of this length holds no more than these spikes.
        earliest = stop[run - 1] if run else 0
        while i - spikes >= earliest and times[i] - times[i - spikes] <= length + slack:
            i -= 1
        feet[run] = times[i] - length
    return feet


@kernel
def _crossing(times: Floats, first: int, spikes: int, window: float) -> int:
    """The first spike with so many others in the window before it. There must be one."""
    i = first + spikes
    while times[i] - times[i - spikes] >= window:
        i += 1
    return i


def _counts(times: Floats, aligned: Floats, edges_ms: Floats) -> Floats:
    """Spikes per burst and bin."""
    counts = np.zeros((len(aligned), len(edges_ms) - 1))
    edges = edges_ms / 1e3 - time_tolerance(times)
    _count_into(counts, times, aligned, np.searchsorted(times, aligned + edges[0]), edges)
    return counts


@kernel
def _count_into(counts: Floats, times: Floats, aligned: Floats, first: Rows, edges: Floats) -> None:
    for burst in range(len(aligned)):
        i = first[burst]
        for column in range(len(edges) - 1):
            while i < len(times) and times[i] - aligned[burst] < edges[column + 1]:
                counts[burst, column] += 1
                i += 1


class _Fit(NamedTuple):
    log_rates: Floats
    """Of the data, and then of each resample."""
    share: float
    """Of the data's spikes, those in the exponential and not in the background."""
    inside: bool
    """Whether the data's rate is off the ends of the range that was searched."""


def _contrasts(edges: Floats, rates: Floats) -> Floats:
    """Per rate and bin: an exponential's share of spikes over a constant's share, less 1."""
    rise = np.diff(np.exp(np.outer(rates, edges - edges[-1])), axis=1)
    return rise / rise.sum(axis=1, keepdims=True) * (np.ptp(edges) / np.diff(edges)) - 1


def _fit(samples: Floats, edges: Floats) -> _Fit:
    """Maximum likelihood for each row of counts."""
    grid = np.arange(np.log(1 / np.ptp(edges)), np.log(_FASTEST_PER_MS), _GRID_STEP)
    places, share = _best_places(np.ascontiguousarray(samples), _contrasts(edges, np.exp(grid)))
    return _Fit(grid[0] + _GRID_STEP * places, share, bool(0 < places[0] < len(grid) - 1))


@kernel
def _best_places(samples: Floats, contrasts: Floats) -> tuple[Floats, float]:
    """Where along the grid each sample's likelihood peaks, and the first sample's share.

    The first sample searches the whole grid. The others climb from where it peaked.
    """
    places, last = np.empty(len(samples)), len(contrasts) - 1
    start, best, share = 0, -np.inf, 0.0
    for place in range(last + 1):
        height, its_share = _profile(samples[0], contrasts[place], 0.5)
        if height > best:
            start, best, share = place, height, its_share
    for row in range(len(samples)):
        counts, place = samples[row], min(max(start, 1), last - 1)
        below = _profile(counts, contrasts[place - 1], share)[0]
        here = _profile(counts, contrasts[place], share)[0]
        above = _profile(counts, contrasts[place + 1], share)[0]
        while above > here and place < last - 1:
            place += 1
            below, here, above = here, above, _profile(counts, contrasts[place + 1], share)[0]
        while below > here and place > 1:
            place -= 1
            below, here, above = _profile(counts, contrasts[place - 1], share)[0], below, here
        if here > above and here > below:
            places[row] = place + (above - below) / (2 * (2 * here - above - below))
        else:
            places[row] = last if above > below else 0
    return places, share


@kernel
def _profile(counts: Floats, contrast: Floats, share: float) -> tuple[float, float]:
    """The log-likelihood at the best share of the exponential, by bracketed Newton steps."""
    low, high = 0.0, 1 - 1e-9
    for _ in range(40):
        slope = bend = 0.0
        for j in range(len(counts)):
            term = contrast[j] / (1 + share * contrast[j])
            slope += counts[j] * term
            bend += counts[j] * term * term
        if slope * slope <= 1e-4 * bend:
            break
        low, high = (share, high) if slope > 0 else (low, share)
        share += slope / bend
        if not low < share < high:
            share = (low + high) / 2
        if high - low < 1e-7:
            break
    height = 0.0
    for j in range(len(counts)):
        height += counts[j] * np.log(1 + share * contrast[j])
    return height, share


def _positive(per_block: Floats) -> bool:
    """Whether it is above 0 throughout the recording, and not by a few accidents."""
    return bool(per_block.mean() > _LEAST_EVIDENCE * per_block.std() / np.sqrt(len(per_block) - 1))


def _trough(blocks: Floats, edges: Floats) -> int:
    """The bin at which activity has fallen to its lowest, or 0 where it does not clearly fall.

    Many cultures go quiet just before a burst. A background taken from before that would be too
    high, and would make the rise look steeper.
    """
    before = np.append(0, np.cumsum(blocks.sum(axis=0)))
    spikes, widths = before[3:] - before[:-3], edges[3:] - edges[:-3]
    first = int(np.argmin(((spikes + 1 + 2 * np.sqrt(spikes)) / widths)[: _BINS // 2]))
    if not first:
        return 0
    earlier = blocks[:, :first].sum(axis=1) / (edges[first] - edges[0])
    lowest = blocks[:, first : first + 3].sum(axis=1) / widths[first]
    return first if earlier.sum() > 1.5 * lowest.sum() and _positive(earlier - lowest) else 0


def _early_rate(samples: Floats, edges: Floats, whole: _Fit) -> float | None:
    """The rate without the last doubling, if that is clearly another than the whole's."""
    kept = int(np.searchsorted(edges, -np.log(2) / np.exp(whole.log_rates[0]), side="right"))
    if kept < 5:
        return None
    early = _fit(samples[:, : kept - 1], edges[:kept])
    change = early.log_rates - whole.log_rates
    clear = abs(change[0]) > max(np.log(1.2), 2.5 * change[1:].std())
    return float(np.exp(early.log_rates[0])) if clear else None

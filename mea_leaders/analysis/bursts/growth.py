"""The exponential growth rate of the activity before a burst.

Bursts must be aligned before they are averaged, and the obvious moments spoil the average. The
onset is the first threshold crossing, so the spikes before it were selected for being few. The
trigger follows a gap. Here each burst is aligned on a moment that is found by walking *backwards*
down its rising flank, and that is decided by the spikes after it. Those before it are a fair
sample, and are fitted with a constant background plus an exponential.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, as_bursts, from_rest, spans
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.core.column import Column
from mea_leaders.core.note import Note
from mea_leaders.core.units import time_tolerance
from mea_leaders.stats.blocks import block_sums, t_quantile
from mea_leaders.stats.exponential_rise import Rise, fit_rise, rise_contrasts
from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.seeds import random_generator

# Eckmann et al. (2010) put the end of the exponential phase at a tenth of the peak.
_LEVEL = 0.1
_PEAK_WINDOW_S, _LEVEL_WINDOW_S, _ONE_FLANK_S = 0.02, 0.005, 0.1
_LOOKBACKS_MS = (500.0, 250.0, 125.0, 60.0, 30.0)
_LEAST_BURSTS, _ENOUGH_BURSTS = 10, 60
_BINS, _RESAMPLES = 28, 200
_FASTEST_PER_MS = 3.0
# A t statistic. It is above the usual 2 because the rate was chosen to make it large.
_LEAST_T = 3.5


@dataclass(frozen=True, eq=False, repr=False)
class Growth(Result):
    """The growth of the mean activity before bursts. Made by ``preburst_growth``.

    The firing rate of the whole array is fitted as
    ``background_hz + amplitude_hz * exp(rate_per_ms * t)``. Time t is in ms, and is 0 where a
    burst's rising flank passes a tenth of its peak.

    Attributes
    ----------
    rate_per_ms : float
        The growth rate, which is the α of Eckmann et al. (2010).
    low_per_ms, high_per_ms : float
        Its 95% interval.
    doubling_ms : float
        The time in which the activity above the background doubles.
    background_hz, amplitude_hz : float
        The other two parameters of the fit.
    exponential : bool or None
        False if the early part of the rise grows at a clearly different rate from the whole.
    aligned_s : numpy.ndarray
        The time 0 of each of the ``n_bursts`` bursts that were used, in seconds.
    lookback_ms : float
        The fit starts this long before time 0.
    table : pandas.DataFrame
        The measured and the fitted curve.
    notes : tuple of str
        Why there is no rate, or why it is only a mean.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> list(ml.preburst_growth(ml.simulators.planted()).table)
    ['time_ms', 'rate_hz', 'error_hz', 'fitted_hz']
    """

    SUMMARY_COLUMNS = Column(
        "growth_per_ms", "Growth rate", "The exponential rise of activity before bursts.", "per ms"
    ).with_interval("growth_low_per_ms", "growth_high_per_ms")

    bursts: Bursts
    seed: int
    notes: tuple[str, ...] = ()
    aligned_s: Floats = field(default_factory=lambda: np.empty(0))
    lookback_ms: float = np.nan
    rate_per_ms: float = np.nan
    low_per_ms: float = np.nan
    high_per_ms: float = np.nan
    background_hz: float = np.nan
    amplitude_hz: float = np.nan
    exponential: bool | None = None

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
        error = np.sqrt(((rates - mean) ** 2).sum(axis=0) / (n * (n - 1)))
        fit = self.background_hz + self.amplitude_hz * rise
        return pd.DataFrame({"time_ms": time, "rate_hz": mean, "error_hz": error, "fitted_hz": fit})

    def _summary_values(self) -> tuple[float, ...]:
        return self.rate_per_ms, self.low_per_ms, self.high_per_ms

    def describe(self) -> str:
        """The growth rate and the doubling time, in words."""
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
    """Measure the exponential growth rate of the mean activity before episodes.

    The 95% interval comes from a bootstrap over blocks of bursts. The rate is NaN, with the reason
    in ``notes``, if fewer than 10 bursts follow a quiet stretch, or if activity does not rise.

    Parameters
    ----------
    data
        Bursts or leaders; or a recording, whose bursts are then found with automatic parameters.
    seed
        For the bootstrap.

    Returns
    -------
    Growth
        The rate per ms, its interval, and the measured curve.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience
    4:132, who call the rate α and quote 0.04 to 0.05 per ms.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> growth = ml.preburst_growth(ml.simulators.planted())
    >>> growth.low_per_ms < growth.rate_per_ms < growth.high_per_ms
    True
    """
    bursts = as_bursts(data)
    aligned, lookback = _alignment(bursts)
    if len(aligned) < _LEAST_BURSTS:
        reason = f"it takes {_LEAST_BURSTS} episodes, and there are {len(aligned)}"
        return Growth(bursts, seed, (Note("too_few_bursts", f"No growth rate: {reason}."),))

    def no_rate(kind: str, reason: str) -> Growth:
        return Growth(bursts, seed, (Note(kind, f"No growth rate: {reason}."),), aligned, lookback)

    if bursts.chance_bursts > len(bursts) / 2:
        return no_rate("chance_bursts", "chance explains most of the bursts")
    # Bins widen away from time 0, so that fast and slow growth are resolved alike.
    edges = 1 - np.geomspace(lookback + 1, 1, _BINS + 1)
    blocks = block_sums(_counts(bursts.recording.times, aligned, edges))
    trough = _trough(blocks, edges)
    blocks, edges = blocks[:, trough:], edges[trough:]
    # The first row of counts is the data, and the others are its bootstrap resamples.
    draws = random_generator(seed, 10).integers(len(blocks), size=(_RESAMPLES, len(blocks)))
    samples = np.vstack([blocks.sum(axis=0), blocks[draws].sum(axis=1)])
    fit = fit_rise(samples, edges, _FASTEST_PER_MS)
    rate = float(np.exp(fit.log_rates[0]))
    if not _clearly_positive(blocks @ rise_contrasts(edges, np.array([rate]))[0]):
        reason = "the rise before bursts is too abrupt or uneven to tell from chance"
        return no_rate("no_clear_rise", reason)
    # The interval runs from the rate over this factor to the rate times it.
    factor = float(np.exp(t_quantile(len(blocks) - 1) * fit.log_rates[1:].std(ddof=1)))
    if not fit.inside or factor > 3:
        reason = "the rise before bursts is too slight, slow or abrupt to measure"
        return no_rate("rise_not_measurable", reason)

    notes = {}
    if (early := _early_rate(samples, edges, fit)) is not None:
        notes["not_exponential"] = (
            f"Growth before bursts is not one exponential: {rate:.2g} per ms over the whole rise, "
            f"{early:.2g} per ms over its early part."
        )
    spikes, lookback = samples[0].sum() / len(aligned), float(-edges[0])
    background_hz = float(1e3 * spikes * (1 - fit.share) / lookback)
    amplitude_hz = float(1e3 * spikes * fit.share * rate / -np.expm1(-rate * lookback))
    curve = rate, rate / factor, rate * factor, background_hz, amplitude_hz
    return Growth(bursts, seed, as_notes(notes), aligned, lookback, *curve, early is None)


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
    aligned = _rise_times(times, found.first, found.stop, background_hz, slack)
    free_from = np.append(recording.start_s, ends[:-1] + bursts.reverberation_limit_s)
    clear_ms = 1e3 * (aligned - free_from + slack)
    wanted = max(_LEAST_BURSTS, min(_ENOUGH_BURSTS, rested.sum() / 3))
    for lookback in _LOOKBACKS_MS:
        used = rested & (clear_ms >= lookback)
        if used.sum() >= wanted:
            break
    return aligned[used], lookback


@kernel
def _rise_times(
    times: Floats, first: Rows, stop: Rows, background_hz: float, slack: float
) -> Floats:
    """For each run, where its first rising flank passes a tenth of the run's peak rate."""
    rise_times = np.empty(len(first))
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
        rise_times[run] = times[i] - length
    return rise_times


@kernel
def _crossing(times: Floats, first: int, spikes: int, window: float) -> int:
    """The first spike with so many others in the window before it. There must be one."""
    i = first + spikes
    while times[i] - times[i - spikes] >= window:
        i += 1
    return i


def _counts(times: Floats, aligned: Floats, edges_ms: Floats) -> Floats:
    """Spike counts with a row per burst and a column per bin of time from its alignment."""
    edges = aligned[:, None] + (edges_ms / 1e3 - time_tolerance(times))
    return np.diff(np.searchsorted(times, edges)).astype(np.float64)


def _clearly_positive(per_block: Floats) -> bool:
    """Whether the mean over blocks is above 0 by a t test, and so not by a few accidents."""
    error = per_block.std() / np.sqrt(len(per_block) - 1)
    return bool(per_block.mean() > _LEAST_T * error)


def _trough(blocks: Floats, edges: Floats) -> int:
    """The bin at which activity has fallen to its lowest, or 0 where it does not clearly fall.

    Many cultures go quiet just before a burst. A background taken from before that would be too
    high, and would make the rise look steeper.
    """
    before = np.append(0, np.cumsum(blocks.sum(axis=0)))
    spikes, widths = before[3:] - before[:-3], edges[3:] - edges[:-3]
    # An upper confidence limit of the rate in three bins, so that few spikes do not decide.
    highest_rate = (spikes + 1 + 2 * np.sqrt(spikes)) / widths
    first = int(np.argmin(highest_rate[: _BINS // 2]))
    if not first:
        return 0
    earlier = blocks[:, :first].sum(axis=1) / (edges[first] - edges[0])
    lowest = blocks[:, first : first + 3].sum(axis=1) / widths[first]
    falls = earlier.sum() > 1.5 * lowest.sum() and _clearly_positive(earlier - lowest)
    return first if falls else 0


def _early_rate(samples: Floats, edges: Floats, whole: Rise) -> float | None:
    """The rate without the last doubling, if it clearly differs from that of the whole rise."""
    kept = int(np.searchsorted(edges, -np.log(2) / np.exp(whole.log_rates[0]), side="right"))
    if kept < 5:
        return None
    early = fit_rise(samples[:, : kept - 1], edges[:kept], _FASTEST_PER_MS)
    change = early.log_rates - whole.log_rates
    clear = abs(change[0]) > max(np.log(1.2), 2.5 * change[1:].std())
    return float(np.exp(early.log_rates[0])) if clear else None

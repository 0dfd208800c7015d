"""From the numbers in a file to seconds, without a silent guess."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mea_leaders.io.format import ReadOptions
from mea_leaders.io.source import Source
from mea_leaders.io.timing import only_seconds_fit

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_WORDS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_SECONDS_IN = {"min": 60.0, "h": 3600.0}


def times_in_seconds(
    source: Source,
    values: ArrayLike,
    stated: str | None,
    options: ReadOptions,
    *,
    what: str = "the times",
    rate_hz: float | None = None,
    usual: str | None = None,
    electrode_index: NDArray[np.integer] | None = None,
) -> tuple[NDArray[np.float64], list[str]]:
    """The values in seconds, and a sentence for each assumption made.

    What the file states comes first, so that an option meant for one file of a folder cannot
    rescale the others. Then come the options, the format's habit, and the evidence of the spikes.

    Parameters
    ----------
    stated
        The unit that the file gives: ``s``, ``ms``, ``us``, ``ns``, ``min``, ``h``, ``samples``
        or None.
    what
        The times' name in messages, such as ``column "time"``.
    rate_hz
        The sampling rate, if the file gives it.
    usual
        The unit that this format has unless the user says otherwise.
    electrode_index
        Each spike's electrode. With it, times that can only be seconds are taken as such.
    """
    times = np.asarray(values, dtype=np.float64)
    if stated == "samples":
        return _from_samples(source, times, options, what, rate_hz)
    if stated is not None:
        notes = []
        if options.time_unit not in (None, stated):
            notes = [f"The file gives its times in {stated}, so --time-unit was not applied."]
        return _rescale(times, stated), notes
    if not times.size:
        return times, []
    if unit := options.time_unit:
        habit = (
            f", though this format usually has {_WORDS[usual]}" if usual and usual != unit else ""
        )
        return _rescale(times, unit), [f"Times are in {_WORDS[unit]}, as --time-unit says{habit}."]
    if (rate_hz or options.sampling_rate) and np.array_equal(times, np.rint(times)):
        return _from_samples(source, times, options, what, rate_hz)
    if usual:
        return _rescale(times, usual), [
            f"The file gives no unit; times are taken as {_WORDS[usual]}, as is usual in this "
            "format. Pass --time-unit if they are not."
        ]
    if electrode_index is not None and only_seconds_fit(times, electrode_index):
        return times, [
            "The file gives no unit; times are taken as seconds, since in any smaller unit "
            "electrodes would fire faster than neurons can. Pass --time-unit if they are not."
        ]
    whole = "" if options.sampling_rate is None else ", and are not whole sample numbers"
    raise source.error(
        f"cannot tell the unit of {what} (values run from {times.min():,.10g} to "
        f"{times.max():,.10g}{whole}). "
        "Pass --time-unit s|ms|us, or --sampling-rate HZ if they are sample numbers."
    )


def _rescale(times: NDArray[np.float64], unit: str) -> NDArray[np.float64]:
    if unit in _SECONDS_IN:
        return times * _SECONDS_IN[unit]
    return times if unit == "s" else times / PER_SECOND[unit]


def _from_samples(
    source: Source,
    samples: NDArray[np.float64],
    options: ReadOptions,
    what: str,
    rate_hz: float | None,
) -> tuple[NDArray[np.float64], list[str]]:
    given = options.sampling_rate
    if rate_hz is not None:
        if not 0 < rate_hz < np.inf:
            raise source.error(f"gives a sampling rate of {rate_hz:g} Hz. Export it again.")
        note = f"The file gives its sampling rate, {rate_hz:g} Hz; --sampling-rate was not applied."
        return samples / rate_hz, [] if given in (None, rate_hz) else [note]
    if given is None:
        span = f" (up to {samples.max():,.10g})" if samples.size else ""
        raise source.error(
            f"holds sample numbers in {what}{span}, but not the sampling rate. "
            "Pass --sampling-rate HZ."
        )
    return samples / given, [f"Times are sample numbers at {given:g} Hz, as --sampling-rate says."]

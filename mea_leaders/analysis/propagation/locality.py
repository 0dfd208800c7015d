"""Locality: the decay of mutual information with distance, before and during bursts.

This is section 3.4 and Fig. 4 of Eckmann et al. (2008).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, failed_starts, from_rest, spans
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.propagation.information import (
    Curve,
    Geometry,
    geometry,
    information_curve,
)
from mea_leaders.analysis.propagation.led_bursts import led_bursts, strongest_leaders
from mea_leaders.analysis.propagation.span_counts import (
    MOST_ELECTRODES,
    busiest,
    span_counts,
    thinned,
)
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.core.column import NOT_NEGATIVE, Column
from mea_leaders.stats.decay import Decay, fit_decay
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.seeds import check_seed, random_generator

PHASES = {"preburst": "pre-bursts", "burst": "bursts", "aborted": "aborted bursts"}
_FEWEST_DISTANCES = 3
_FEWEST_INTERVALS = 20
_FEWEST_ELECTRODES = 6
_FEWEST_FOR_FOLLOWERS = 10
# An estimate is left out if the ends of its interval differ by more than this factor.
_WIDEST_INTERVAL = 10
_CURVE_COLUMNS = ["phase", "distance_um", "pairs", "information_bits", "low_bits", "high_bits"]


class Fits(NamedTuple):
    """The decay of one phase: a row of ``Locality.fits``. NaN where no decay is seen."""

    p_value: float = math.nan
    length_um: float = math.nan
    length_low_um: float = math.nan
    length_high_um: float = math.nan
    amplitude_bits: float = math.nan
    floor_bits: float = math.nan
    exponential_r2: float = math.nan
    paper_length_um: float = math.nan
    """Of the exponential without a floor, whether or not that suits the curve."""
    exponent: float = math.nan
    exponent_low: float = math.nan
    exponent_high: float = math.nan
    power_law_bits: float = math.nan
    """The power law's value at 1 µm."""
    power_law_r2: float = math.nan


def _fit(curve: Curve, places: Geometry) -> Fits:
    """The fits that the test and the curve support."""
    fits = Fits(curve.p_value)
    if curve.p_value > ALPHA:
        return fits
    # Electrodes that avoid each other share information too, which is no part of the decay.
    together, distance = curve.correlation > 0, places.distance_um

    def margins(contrasts: Floats) -> Floats:
        return curve.margins(contrasts * together[:, None])

    data = curve.information * together, places.pairs, margins
    # What all pairs share, such as the bystanders of a long interval, would pass for a slow decay
    # if the exponential had no floor.
    plain, floored = fit_decay(distance, *data), fit_decay(distance, *data, floor=True)
    # The floor may be zero, so whatever suits the plain exponential is in the interval too.
    floored = floored._replace(high=float(np.fmax(floored.high, plain.high)))
    if _is_informative(floored):
        shape = floored.amplitude, floored.floor, floored.r_squared
        fits = Fits(curve.p_value, 1 / floored.rate, 1 / floored.high, 1 / floored.low, *shape)
    if _is_informative(plain):
        fits = fits._replace(paper_length_um=1 / plain.rate)
    power = fit_decay(np.log(distance), *data)
    if _is_informative(power):
        fits = fits._replace(
            exponent=power.rate,
            exponent_low=power.low,
            exponent_high=power.high,
            power_law_bits=power.amplitude,
            power_law_r2=power.r_squared,
        )
    return fits


def _is_informative(fit: Decay) -> bool:
    """Whether the interval of a decay's rate is narrow enough to say anything."""
    return 0 < fit.high <= _WIDEST_INTERVAL * fit.low


class _Phase(NamedTuple):
    """The results for pre-bursts, bursts or aborted bursts. Too few intervals give no curve."""

    intervals: int
    curve: Curve | None = None
    fits: Fits = Fits()


@dataclass(frozen=True, eq=False, repr=False)
class Locality(Result):
    """Mutual information between electrodes against their distance. Made by ``locality``.

    Attributes
    ----------
    leaders : Leaders
        The leaders, and through them the bursts, that were analysed.
    table : pandas.DataFrame
        The information in bits, by phase and distance.
    fits : pandas.DataFrame
        The test and the fitted decays of each phase. Lengths are in µm.
    followers : pandas.DataFrame
        How often each electrode fires in the pre-bursts of each leader.
    notes : tuple of str
        Why there is no length scale, and which electrodes were left out.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> list(ml.locality(ml.simulators.planted(locality_um=200)).fits.index)
    ['preburst', 'burst', 'aborted']
    """

    SUMMARY_COLUMNS = (
        *Column("locality_um", "Locality",
                "The length scale over which mutual information falls in pre-bursts.", "µm",
                NOT_NEGATIVE).with_interval("locality_low_um", "locality_high_um"),
        Column("locality_p", "Locality p",
               "The test that in pre-bursts near electrodes fire together more than far ones."),
        Column("locality_paper_um", "Locality as in the paper",
               "`locality_um` from the paper's fit, an exponential without a floor.", "µm"),
        Column("locality_exponent", "Locality exponent",
               "The exponent of a power law fitted to the same fall in pre-bursts."),
        Column("burst_locality_um", "Burst locality", "`locality_um` within bursts.", "µm"),
        Column("burst_locality_exponent", "Burst locality exponent", "The exponent within bursts."),
        Column("aborted_locality_um", "Aborted locality", "`locality_um` in aborted bursts.", "µm"),
    )  # fmt: skip

    leaders: Leaders
    seed: int
    notes: tuple[str, ...]
    _places: Geometry | None
    _phases: dict[str, _Phase]

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per phase (``preburst``, ``burst``, ``aborted``) and distance.

        ``information_bits`` is the mean over ``pairs`` less ``baseline_bits``, with its 95%
        interval. Information has no sign, so ``correlation`` tells firing together from avoidance.
        """
        rows = []
        for name, (_, curve, _) in self._phases.items():
            if curve and self._places:
                bits, margin = curve.information, curve.margins(np.eye(len(self._places.pairs)))
                where = [name] * len(bits), self._places.distance_um, self._places.pairs.astype(int)
                what = bits, bits - margin, bits + margin, curve.baseline, curve.correlation
                rows += list(zip(*where, *what, strict=True))
        return pd.DataFrame(rows, columns=[*_CURVE_COLUMNS, "baseline_bits", "correlation"])

    @property
    def fits(self) -> pd.DataFrame:
        """One row per phase: the test, A exp(−d / length) + floor, and A d^(−exponent)."""
        rows = [(phase.intervals, *phase.fits) for phase in self._phases.values()]
        index = pd.Index(list(self._phases), name="phase")
        return pd.DataFrame(rows, index, ["intervals", *Fits._fields])

    @cached_property
    def followers(self) -> pd.DataFrame:
        """For each of the strongest leaders (columns), the share of the pre-bursts that it opened
        in which each electrode (rows) fired. The inset of the paper's Fig. 4. A leader of fewer
        than 10 pre-bursts is left out."""
        bursts = self.leaders.bursts
        recording, found = bursts.recording, spans(bursts)
        rows = strongest_leaders(self.leaders)
        numbers, led_by = led_bursts(self.leaders, rows)
        shares = {}
        for place, row in enumerate(rows):
            own, fired = numbers[led_by == place], np.zeros(recording.n_electrodes)
            for first, onset in zip(found.first[own], found.onset[own], strict=True):
                if row in (present := recording.electrode_index[first:onset]):
                    fired[present] += 1
            if fired[row] >= _FEWEST_FOR_FOLLOWERS:
                shares[recording.labels[row]] = fired / fired[row]
        return pd.DataFrame(shares, index=recording.labels)

    def _summary_values(self) -> tuple[float, ...]:
        before, during, aborted = (self._phases[name].fits for name in PHASES)
        length = before.length_um, before.length_low_um, before.length_high_um
        preburst = *length, before.p_value, before.paper_length_um, before.exponent
        return *preburst, during.length_um, during.exponent, aborted.length_um

    def describe(self) -> str:
        """The length scale in pre-bursts and in bursts, in words."""
        fits, during = self._phases["preburst"].fits, self._phases["burst"].fits
        if math.isnan(fits.length_um):
            return self.notes[0]
        interval = f"{fits.length_low_um:,.0f} to {fits.length_high_um:,.0f}"
        text = (
            "Pre-bursts are local: the information that two electrodes share falls with a length "
            f"scale of {fits.length_um:,.0f} µm (95% interval {interval})."
        )
        if math.isnan(during.length_um):
            return f"{text} The bursts themselves give no length scale."
        return f"{text} In the bursts themselves it is {during.length_um:,.0f} µm."


def locality(data: AnalysisInput, *, seed: int = 0) -> Locality:
    """Measure how the mutual information of two electrodes falls with the distance between them.

    In each pre-burst, burst and aborted burst an electrode either fires or does not. A pair's
    information, in bits and less its mean over all shuffles, is averaged by distance and fitted
    with an exponential and a power law. A fit is given only where near electrodes fire together
    more than far ones, by a permutation test, and the information falls too.

    Parameters
    ----------
    data
        From ``find_leaders``; or bursts or a recording, whose leaders are then found first.
        The electrodes need positions.
    seed
        For the permutations of the positions.

    Returns
    -------
    Locality
        The curves, and their length scales in µm.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    sections 2.3.4 and 3.4.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> 100 < ml.locality(ml.simulators.planted(locality_um=200)).summary()["locality_um"] < 400
    True
    """
    check_seed(seed)
    leaders = as_leaders(data)
    recording = leaders.bursts.recording
    intervals = _intervals(leaders.bursts)
    phases = {name: _Phase(len(first)) for name, (first, _) in intervals.items()}

    def left_out(kind: str, reason: str) -> Locality:
        notes = as_notes({kind: f"Locality is left out: {reason}."})
        return Locality(leaders, seed, notes, None, phases)

    if (positions := recording.positions) is None:
        return left_out("no_positions", "the electrodes' positions are not known")
    if not len(leaders.bursts):
        return left_out("no_bursts", "there are no bursts")
    fired = recording.spike_counts > 0
    placed = fired & np.isfinite(positions).all(axis=1)
    electrodes = busiest(recording, placed)
    if len(electrodes) < _FEWEST_ELECTRODES:
        reason = f"fewer than {_FEWEST_ELECTRODES} electrodes with a position fired"
        return left_out("too_few_electrodes", reason)
    places = geometry(positions[electrodes])
    if len(places.pairs) < _FEWEST_DISTANCES:
        reason = f"the electrodes lie at fewer than {_FEWEST_DISTANCES} distances"
        return left_out("too_few_distances", reason)

    for number, (name, (first, stop)) in enumerate(intervals.items()):
        if len(first) >= _FEWEST_INTERVALS:
            counts = span_counts(recording, electrodes, first, stop)
            curve = information_curve(counts > 0, places, random_generator(seed, number))
            phases[name] = _Phase(len(first), curve, _fit(curve, places))
    notes = _length_caveats(phases["preburst"])
    if missing := np.count_nonzero(fired & ~placed):
        notes["unplaced"] = f"Locality leaves out the electrodes without a position ({missing:,})."
    if placed.sum() > MOST_ELECTRODES:
        notes["busiest_only"] = f"Locality uses the {MOST_ELECTRODES} most active electrodes."
    return Locality(leaders, seed, as_notes(notes), places, phases)


def _intervals(bursts: Bursts) -> dict[str, tuple[Rows, Rows]]:
    """For each phase, the spike rows ``first:stop`` of its intervals, without reverberations."""
    found, rested = spans(bursts), from_rest(bursts)
    has_preburst = rested & (found.onset > found.first)
    return {
        "preburst": thinned(found.first[has_preburst], found.onset[has_preburst]),
        "burst": thinned(found.onset[rested], found.stop[rested]),
        "aborted": thinned(*failed_starts(bursts)),
    }


def _length_caveats(phase: _Phase) -> dict[str, str]:
    """Why the length scale is missing, if it is: a note's sentence by its kind."""
    p_value = phase.fits.p_value
    if phase.curve is None:
        reason = f"it takes {_FEWEST_INTERVALS} pre-bursts, and there are {phase.intervals}"
        return {"too_few_prebursts": f"No length scale: {reason}."}
    if p_value > ALPHA:
        reason = "near electrodes are not seen to fire together more than far ones"
        return {"not_local": f"No length scale: in pre-bursts, {reason} (p = {p_value:.2g})."}
    if math.isnan(phase.fits.length_um):
        sentence = (
            f"Pre-bursts are local (p = {p_value:.2g}), but their length scale cannot be "
            f"estimated: the data allow values more than {_WIDEST_INTERVAL} times apart."
        )
        return {"decay_not_measurable": sentence}
    return {}

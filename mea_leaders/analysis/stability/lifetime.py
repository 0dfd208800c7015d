"""The half-life of leadership over repeated recordings (Eckmann et al. 2008, section 3.3)."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.analysis.arguments import AnalysisInput, recording_of
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.stability import paper_measures
from mea_leaders.analysis.stability.arguments import comparable_leaders, with_cultures
from mea_leaders.analysis.stability.leader_evidence import leader_observations
from mea_leaders.analysis.stability.series import Epoch, History, histories_of, hours_of
from mea_leaders.core.column import NOT_NEGATIVE, Column, by_name
from mea_leaders.core.note import Note
from mea_leaders.core.units import to_seconds
from mea_leaders.stats.significance import ALPHA
from mea_leaders.stats.survival import HalfLifeFit, Observations, fit_half_life, survival_by_lag
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.display import Displayed
from mea_leaders.utils.errors import ParameterError, unknown_name
from mea_leaders.utils.words import count, join, rough

LIFETIME_COLUMNS = (
    Column("culture", "Culture", "The culture that was recorded repeatedly."),
    Column("electrode", "Electrode", "The electrode that leads in an unbroken run of recordings."),
    Column("rule", "Rule", "What counts as leading: `leader`, the paper's rule, or `confirmed`."),
    Column("start_h", "Start", "The time of the run's first recording.", "h"),
    Column("recordings", "Recordings", "The number of recordings in the run."),
    Column("lifetime_h", "Lifetime", "The time to the first recording after the run.", "h"),
    Column("censored", "Censored", "The series ended first, so the lifetime is a lower bound."),
)
"""The columns of ``lifetimes.csv``."""
HALF_LIFE_COLUMNS = (
    *Column(
        "half_life_h",
        "Half-life",
        "The half-life of leadership. If only one end of its interval is given, that is a bound.",
        "h",
        NOT_NEGATIVE,
    ).with_interval("half_life_low_h", "half_life_high_h"),
    Column("leaders_followed", "Leaders followed", "The confirmed leaders behind the half-life."),
    Column(
        "paper_half_life_h",
        "Half-life from run lengths",
        "The paper's estimate from run lengths, which mostly reflects the recording schedule.",
        "h",
    ),
    Column(
        "leaders_over_24h",
        "Leaders lasting over 24 h",
        "The mean number per recording of leaders by the paper's rule that last over 24 h.",
    ),
    Column("confirmed_over_24h", "Confirmed over 24 h", "The same for confirmed leaders."),
)
"""The columns of ``groups.csv`` that ``Lifetimes.summary`` fills."""

# An estimate is left out if the ends of its interval differ by more than this factor.
_WIDEST_INTERVAL = 10
_RULES = ("leader", "confirmed")
_NOTES = {
    "single_recording": "A half-life takes recordings of the same culture at two or more times.",
    "no_bursts_again": "No half-life: no culture has bursts in two or more recordings.",
    "too_few_leaders": "No half-life: too few leaders were confirmed before a culture's last "
    "recording.",
    "no_half_life": "No half-life: these few leaders and bursts fit fast and slow turnover alike.",
    "half_life_vague": "The half-life cannot be estimated: anything from {low} to {high} h fits "
    "these few leaders. Record more cultures.",
    "half_life_upper_bound": "The half-life has only an upper bound: too few leaders outlast the "
    "gaps between the recordings. Record at shorter gaps, or more cultures.",
    "half_life_lower_bound": "The half-life has only a lower bound: too few leaders were lost "
    "during the series. Record over a longer time, or more cultures.",
    "leaders_return": "Former leaders lead again more often than chance. The half-life is that of "
    "one spell of leadership; some electrodes stay prone to lead for longer.",
    "leaders_missed": "Leaders leave no trace in about {share:.0%} of recordings and then lead "
    "again. The half-life does not count that as a loss.",
    "uneven_turnover": "Turnover differs between cultures or between days; the interval allows for "
    "it.",
    "ages_used": 'Start times and ages contradict each other in "{culture}", so the ages are used.',
    "culture_assumed": "{recordings} recordings that name no culture are taken as one, "
    '"{culture}". If they are not, pass cultures=, or read their folder with load_all.',
    "mixed_params": 'The recordings of "{culture}" have different burst parameters, which can pass '
    "for turnover. Pass the recordings themselves, or use choose_burst_params on all.",
}


@dataclass(frozen=True, eq=False)
class Lifetimes(Displayed):
    """The turnover of leaders in one or several cultures. Made by ``leader_lifetimes``.

    Attributes
    ----------
    half_life_h, half_life_low_h, half_life_high_h : float
        The half-life of leadership and its 95% interval, in hours. Where leaders change too fast
        or too slowly for the gaps between the recordings, the estimate and one end are NaN, and
        the other end is a one-sided bound. The estimate is NaN too if the ends are over 10 times
        apart.
    notes : tuple of str
        Why a value is empty, and what was assumed or left out.
    params : dict of BurstParams
        Each culture's burst parameters, where they are known.
    """

    half_life_h: float
    half_life_low_h: float
    half_life_high_h: float
    notes: tuple[str, ...]
    params: Mapping[str, BurstParams]
    _histories: Sequence[History] = field(repr=False)
    _observations: Sequence[Observations] = field(repr=False)
    _fit: HalfLifeFit = field(repr=False)

    def __repr__(self) -> str:
        return f"<Lifetimes: {self.describe()}>"

    @property
    def cultures(self) -> list[str]:
        """The names of the cultures."""
        return [history.culture for history in self._histories]

    @property
    def n_followed(self) -> int:
        """The number of confirmed leaders that could be looked for in a later recording."""
        return sum(culture.confirmed.shape[1] for culture in self._observations)

    @property
    def table(self) -> pd.DataFrame:
        """One row per recording: its time, its leaders, and how many of them last over 24 h.

        ``leaders`` are by the paper's rule. A leader lasts if its run is longer than 24 h and
        takes in at least two recordings.
        """
        columns = ["culture", "time_h", "bursts_tested", "leaders", "confirmed_leaders"]
        rows = []
        for history in self._histories:
            leaders = history.leader.sum(axis=1), history.confirmed.sum(axis=1)
            lasting = [paper_measures.lasting_leaders(history, rule) for rule in _RULES]
            epochs = zip(history.hours, history.tested.astype(int), *leaders, *lasting, strict=True)
            rows += [(history.culture, *epoch) for epoch in epochs]
        return pd.DataFrame(rows, columns=[*columns, "leaders_over_24h", "confirmed_over_24h"])

    @property
    def runs(self) -> pd.DataFrame:
        """Every unbroken run of recordings in which an electrode leads, as the paper counts them.

        ``rule`` is ``leader`` (the paper's) or ``confirmed``. ``lifetime_h`` reaches to the first
        recording after the run. If the series ends first, it reaches to the last recording and is
        ``censored``.
        """
        rows = [
            (history.culture, label, rule, history.hours[first], stop - first, hours, censored)
            for history in self._histories
            for rule in _RULES
            for label, first, stop, hours, censored in paper_measures.leader_runs(history, rule)
        ]
        return pd.DataFrame(rows, columns=list(by_name(LIFETIME_COLUMNS)))

    @property
    def paper_half_life_h(self) -> float:
        """The half-life of an exponential fitted to the completed runs by the paper's rule.

        No run is shorter than a gap and every miss ends one, so this tells as much about the
        schedule as about the culture.
        """
        return math.log(2) * float(completed_lifetimes(self).mean())

    @cached_property
    def survival(self) -> pd.DataFrame:
        """By ``lag_h``, the share of confirmed leaders ``surviving``, with a 95% interval."""
        return survival_by_lag(self._observations, self._fit)

    @property
    def superepochs(self) -> pd.DataFrame:
        """Each culture's series cut in two where its triggers differ most; two rows a culture.

        It takes four recordings with bursts. ``leaders`` are confirmed in at least half of a
        part's recordings. Steady turnover has a best cut too, so compare the mean trigger
        similarities within and between the parts.
        """
        rows = [row for history in self._histories for row in paper_measures.split_in_two(history)]
        columns = ["culture", "superepoch", "first_h", "last_h", "recordings", "leaders"]
        return pd.DataFrame(rows, columns=[*columns, "similarity_within", "similarity_between"])

    def leadership(self, culture: str | None = None) -> pd.DataFrame:
        """The electrodes of one culture that ever lead, in each of its recordings.

        Parameters
        ----------
        culture
            Its name, which is needed if there are several.

        Returns
        -------
        pandas.DataFrame
            A row per recording and electrode, with ``time_h``, ``electrode``, ``excess_share``,
            ``leader`` and ``confirmed``. The share is NaN where the bursts could not be tested.
        """
        if culture is None and len(self.cultures) != 1:
            raise ParameterError(f"name one of the cultures: {join(self.cultures)}.")
        if culture is not None and str(culture) not in self.cultures:
            raise unknown_name("culture", culture, self.cultures)
        history = self._histories[0 if culture is None else self.cultures.index(str(culture))]
        excess = np.where(history.tested[:, None] > 0, history.excess, np.nan)
        columns = {"excess_share": excess, "leader": history.leader, "confirmed": history.confirmed}
        ever = (history.leader | history.confirmed).any(axis=0)
        index = pd.MultiIndex.from_product([history.hours, history.labels[ever]])
        table = pd.DataFrame({name: each[:, ever].ravel() for name, each in columns.items()}, index)
        return table.reset_index(names=["time_h", "electrode"])

    def summary(self) -> dict[str, Any]:
        """Its columns of ``groups.csv``. Leaders over 24 h are a mean per recording."""
        values = [self.half_life_h, *self._fit[1:3], self.n_followed, self.paper_half_life_h]
        over_a_day = [each for each in self._histories if np.ptp(each.hours) >= 24]
        for rule in _RULES:
            means = [paper_measures.lasting_leaders(each, rule).mean() for each in over_a_day]
            values.append(float(np.mean(means)) if means else math.nan)
        return dict(zip(by_name(HALF_LIFE_COLUMNS), values, strict=True))

    def describe(self) -> str:
        """The finding, in a sentence."""
        low, high = rough(self.half_life_low_h), rough(self.half_life_high_h)
        if math.isfinite(self.half_life_h):
            value, certainty = rough(self.half_life_h), f"95% interval {low} to {high} h"
        elif math.isfinite(self.half_life_low_h + self.half_life_high_h):
            return self.notes[0]
        elif math.isfinite(self.half_life_low_h):
            value, certainty = f"at least {low}", "95% bound"
        elif math.isfinite(self.half_life_high_h):
            value, certainty = f"at most {high}", "95% bound"
        else:
            return self.notes[0]
        basis = f"{count(self.n_followed, 'leader')} in {count(len(self._observations), 'culture')}"
        return f"Leadership has a half-life of {value} h ({certainty}; {basis})."


def completed_lifetimes(lifetimes: Lifetimes) -> pd.Series:
    """The lengths, in hours, of the runs by the paper's rule that ended within the series."""
    runs = lifetimes.runs
    return runs.loc[(runs["rule"] == "leader") & ~runs["censored"], "lifetime_h"]


def leader_lifetimes(
    series: Iterable[AnalysisInput] | Mapping[str, Iterable[AnalysisInput]],
    *,
    times: pq.Quantity | None = None,
    cultures: Sequence[str] | None = None,
    params: BurstParams | str = "auto",
    seed: int = 0,
) -> Lifetimes:
    """The half-life of leadership over repeated recordings, matched by electrode label.

    The estimate allows for the gaps between recordings, for leaders that outlast the series, for
    those that a recording misses and for those that return.

    Parameters
    ----------
    series
        Recordings in any order, their ``Bursts`` or ``Leaders``, or a ``neo.Block`` with a segment
        for each. A dict gives each culture's own. For one long recording see ``cut_epochs``.
    times
        When each was made, such as ``[14, 15, 18] * pq.day``. The default is its ``start_time``,
        or its ``age_days`` where there is no start time or the two contradict each other.
    cultures
        The culture of each. The default is its ``culture`` and ``well``, and recordings with
        neither are taken as one culture.
    params, seed
        For recordings whose bursts are still to be found. ``"auto"`` chooses one set per culture.

    Returns
    -------
    Lifetimes
        The half-life in hours with its interval, and the paper's run lengths.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    sections 3.2 and 3.3, for the run lengths. ``docs/methods/lifetime.md`` has the model.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> days = [ml.simulators.planted(half_life_h=30, age_days=day, culture_seed=1, seed=day)
    ...         for day in (14, 15, 16, 18, 19, 20)]
    >>> found = ml.leader_lifetimes(days)
    >>> found.half_life_low_h < 30 < found.half_life_high_h
    True
    """
    items, names = zip(*with_cultures(series, cultures), strict=True)
    given = None if times is None else to_seconds(times, "times").ravel() / 3600
    if given is not None and (len(given) != len(items) or not np.isfinite(given).all()):
        raise ParameterError(f"times needs a finite time for each of {len(items)} recordings.")
    cultures_stated = cultures is not None or isinstance(series, Mapping)
    epochs, used_params, notes = [], {}, []
    for name in dict.fromkeys(names):
        rows = [row for row, other in enumerate(names) if other == name]
        metadata = [recording_of(items[row]).metadata for row in rows]
        hours, contradictory = hours_of(metadata) if given is None else (given[rows], False)
        _check_times(name, hours)
        if contradictory:
            notes.append(_note("ages_used", culture=name))
        unnamed_files = {own.get("source") for own in metadata if not own.get("culture")}
        if len(unnamed_files) > 1 and not cultures_stated:
            notes.append(_note("culture_assumed", culture=name, recordings=len(rows)))
        found = comparable_leaders([items[row] for row in rows], params, seed)
        for time, leaders, own in zip(hours, found, metadata, strict=True):
            table = leaders.table.reset_index(names="electrode")
            epochs.append(Epoch(name, time, table, bool(own.get("selected_electrodes"))))
        if len({leaders.bursts.params for leaders in found}) == 1:
            used_params[name] = found[0].bursts.params
        else:
            notes.append(_note("mixed_params", culture=name))
    return lifetimes_from_tables(epochs, params=used_params, notes=notes)


def lifetimes_from_tables(
    epochs: Iterable[Epoch],
    *,
    params: Mapping[str, BurstParams] | None = None,
    notes: Iterable[str] = (),
) -> Lifetimes:
    """``leader_lifetimes`` from each recording's table of leaders, without its spikes."""
    histories, left_out = histories_of(epochs)
    observations = leader_observations(histories)
    obstacle = _why_no_fit(histories, observations)
    fit = HalfLifeFit() if obstacle else fit_half_life(observations)
    on_fit = [obstacle] if obstacle else _notes_on(fit)
    estimate, low, high = fit[:3]
    if high > _WIDEST_INTERVAL * low:
        estimate = math.nan
        on_fit.insert(0, _note("half_life_vague", low=rough(low), high=rough(high)))
    every_note = (*on_fit, *left_out, *notes)
    return Lifetimes(
        estimate, low, high, every_note, dict(params or {}), histories, observations, fit
    )


def _why_no_fit(histories: Sequence[History], observations: Sequence[Observations]) -> Note | None:
    if all(len(history.hours) < 2 for history in histories):
        return _note("single_recording")
    recordings_tested = [np.count_nonzero(history.tested) for history in histories]
    if max(recordings_tested) < 2:
        return _note("no_bursts_again")
    # One in twenty leaderless recordings has a false leader, which would seem to be lost at once.
    # The confirmations must exceed that Poisson count by two standard deviations.
    by_chance = ALPHA * sum(recordings_tested)
    confirmations = sum(culture.confirmed.sum() for culture in observations)
    enough = confirmations >= max(2, by_chance + 2 * math.sqrt(by_chance))
    return None if enough else _note("too_few_leaders")


def _notes_on(fit: HalfLifeFit) -> list[Note]:
    notes = []
    if math.isnan(fit.low_h):
        notes.append(_note("no_half_life" if math.isnan(fit.high_h) else "half_life_upper_bound"))
    elif math.isnan(fit.high_h):
        notes.append(_note("half_life_lower_bound"))
    if fit.return_bias:
        notes.append(_note("leaders_return"))
    if fit.missed_share:
        notes.append(_note("leaders_missed", share=float(fit.missed_share)))
    if fit.overdispersion > 2:
        notes.append(_note("uneven_turnover"))
    return notes


def _note(kind: str, **values: Any) -> Note:
    return Note(kind, _NOTES[kind].format(**values), **values)


def _check_times(culture: str, hours: Floats) -> None:
    """Refuse a series in which a recording has no time, or two have the same."""
    if untimed := np.count_nonzero(np.isnan(hours)):
        raise ParameterError(
            f'cannot tell when {untimed} of the {len(hours)} recordings of "{culture}" were made. '
            "Give all a start_time or all an age_days (with_metadata), or pass "
            "times=[14, 15, ...] * pq.day."
        )
    if len(set(hours)) < len(hours):
        raise ParameterError(
            f'several recordings of "{culture}" have the same time. If their cultures differ, pass '
            "cultures= or a dict of lists; otherwise pass times=, or give each a start_time."
        )

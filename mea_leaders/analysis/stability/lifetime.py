"""How long an electrode stays a leader (Eckmann et al. 2008, sections 3.2 and 3.3)."""

from __future__ import annotations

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
from mea_leaders.analysis.stability import survival
from mea_leaders.analysis.stability.series import (
    Epoch,
    History,
    comparable_leaders,
    converted,
    histories,
    hours_of,
)
from mea_leaders.analysis.stability.similarity import cosines
from mea_leaders.core.column import NOT_NEGATIVE, Column, by_name
from mea_leaders.core.units import to_seconds
from mea_leaders.utils.arrays import Mask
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

_DAY_H = 24.0
_LEAST_LEADERS = 2
_UNNAMED = "culture"
_SUPEREPOCH_COLUMNS = ["culture", "superepoch", "first_h", "last_h", "recordings", "leaders"]


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """The turnover of leaders in one or several cultures. Made by ``leader_lifetimes``.

    Where leaders change too fast or too slowly for the gaps between the recordings,
    ``half_life_h`` and one end of its 95% interval are NaN, and the other end is a bound.
    """

    half_life_h: float
    half_life_low_h: float
    half_life_high_h: float
    notes: tuple[str, ...]
    params: Mapping[str, BurstParams]
    """Each culture's burst parameters, where they are known."""
    _histories: Sequence[History] = field(repr=False)
    _followed: Sequence[survival.Followed] = field(repr=False)
    _fit: survival.Fit = field(repr=False)

    def __repr__(self) -> str:
        return f"<Lifetimes: {self.describe()}>"

    @property
    def cultures(self) -> list[str]:
        return [history.culture for history in self._histories]

    @property
    def n_followed(self) -> int:
        """The number of confirmed leaders that could be looked for in a later recording."""
        return sum(culture.ratio.shape[1] for culture in self._followed)

    @property
    def table(self) -> pd.DataFrame:
        """One row per recording: its time, its leaders, and how many of them last over 24 h.

        ``leaders`` are by the paper's rule. A leader lasts if its run is longer than 24 h and
        takes in at least two recordings.
        """
        columns = ["culture", "time_h", "bursts_tested", "leaders", "confirmed_leaders"]
        columns += ["leaders_over_24h", "confirmed_over_24h"]
        rows: list[tuple[Any, ...]] = []
        for h in self._histories:
            counts = [h.tested.astype(int), h.leader.sum(axis=1), h.confirmed.sum(axis=1)]
            counts += [_lasting(h, h.leader), _lasting(h, h.confirmed)]
            rows += zip([h.culture] * len(h.hours), h.hours, *counts, strict=True)
        return pd.DataFrame(rows, columns=columns)

    @property
    def runs(self) -> pd.DataFrame:
        """Every unbroken run of recordings in which an electrode leads, as the paper counts them.

        ``rule`` is ``leader`` (the paper's) or ``confirmed``. ``lifetime_h`` reaches to the first
        recording after the run; if the series ends first, it reaches to the last and is
        ``censored``.
        """
        return pd.DataFrame(self._runs, columns=list(by_name(LIFETIME_COLUMNS)))

    @property
    def paper_half_life_h(self) -> float:
        """The half-life of an exponential fitted to the completed runs by the paper's rule.

        No run is shorter than a gap and every miss ends one, so this tells as much about the
        schedule as about the culture.
        """
        ended = [run[5] for run in self._runs if run[2] == "leader" and not run[6]]
        return math.log(2) * float(np.mean(ended)) if ended else math.nan

    @cached_property
    def survival(self) -> pd.DataFrame:
        """By ``lag_h``, the share of confirmed leaders ``surviving``, with a 95% interval."""
        return survival.survival_points(self._followed, self._fit)

    @property
    def superepochs(self) -> pd.DataFrame:
        """Each culture's series cut in two where its triggers differ most; two rows a culture.

        It takes four recordings with bursts. ``leaders`` are confirmed in at least half of a
        part's. The mean trigger similarities within and between the parts say how real the cut is:
        steady turnover has a best cut too.
        """
        rows = [row for history in self._histories for row in _superepochs(history)]
        similarities = ["similarity_within", "similarity_between"]
        return pd.DataFrame(rows, columns=_SUPEREPOCH_COLUMNS + similarities)

    def leadership(self, culture: str | None = None) -> pd.DataFrame:
        """One culture's ever-leading electrodes, a row for each in each recording.

        ``excess_share`` is NaN in a recording whose bursts could not be tested.
        """
        if culture is None and len(self.cultures) != 1:
            raise ParameterError(f"name one of the cultures: {join(self.cultures, most=12)}.")
        if culture is not None and str(culture) not in self.cultures:
            raise unknown_name("culture", culture, self.cultures)
        h = self._histories[0 if culture is None else self.cultures.index(str(culture))]
        ever = (h.leader | h.confirmed).any(axis=0)
        excess = np.where(h.tested[:, None] > 0, h.excess, np.nan)
        columns = {"excess_share": excess, "leader": h.leader, "confirmed": h.confirmed}
        return pd.DataFrame(
            {
                "time_h": np.repeat(h.hours, ever.sum()),
                "electrode": np.tile(h.labels[ever], len(h.hours)),
                **{name: values[:, ever].ravel() for name, values in columns.items()},
            }
        )

    def summary(self) -> dict[str, Any]:
        """Its columns of ``groups.csv``. Leaders over 24 h are a mean per recording."""
        timed = [h for h in self._histories if np.ptp(h.hours) >= _DAY_H]
        lasting = {
            f"{name}_over_24h": [_lasting(h, getattr(h, rule)).mean() for h in timed]
            for name, rule in (("leaders", "leader"), ("confirmed", "confirmed"))
        }
        return {
            "half_life_h": self.half_life_h,
            "half_life_low_h": self.half_life_low_h,
            "half_life_high_h": self.half_life_high_h,
            "leaders_followed": self.n_followed,
            "paper_half_life_h": self.paper_half_life_h,
            **{name: float(np.mean(each)) if timed else math.nan for name, each in lasting.items()},
        }

    def describe(self) -> str:
        """The finding, in a sentence."""
        low, high = rough(self.half_life_low_h), rough(self.half_life_high_h)
        basis = f"{count(self.n_followed, 'leader')} in {count(len(self._followed), 'culture')}"
        if math.isfinite(self.half_life_h):
            interval = f"95% interval {low} to {high} h"
            return (
                f"Leadership has a half-life of {rough(self.half_life_h)} h ({interval}; {basis})."
            )
        if math.isfinite(self.half_life_low_h):
            return f"Leadership has a half-life of at least {low} h (95% bound; {basis})."
        if math.isfinite(self.half_life_high_h):
            return f"Leadership has a half-life of at most {high} h (95% bound; {basis})."
        return self.notes[0]

    @cached_property
    def _runs(self) -> list[tuple[Any, ...]]:
        return [
            (h.culture, h.labels[column], rule, h.hours[first], stop - first, hours, censored)
            for h in self._histories
            for rule in ("leader", "confirmed")
            for column, first, stop, hours, censored in _runs(h, getattr(h, rule))
        ]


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
    those that a recording misses and for those that return. ``docs/methods/lifetime.md`` has the
    model. The run lengths of Eckmann et al. (2008), section 3.3, come with it.

    Parameters
    ----------
    series
        Recordings in any order, their ``Bursts`` or ``Leaders``, or a ``neo.Block`` with a segment
        for each. A dict gives each culture's own. For one long recording see ``cut_epochs``.
    times
        When each was made, such as ``[14, 15, 18] * pq.day``. By default, its ``start_time``; or
        its ``age_days``, where there is none or the two contradict each other.
    cultures
        The culture of each. By default, its ``culture`` and ``well``; those with neither are one.
    params, seed
        For recordings whose bursts are still to be found. ``"auto"`` chooses one set per culture.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> days = [ml.simulators.planted(half_life_h=30, age_days=d, culture_seed=1, seed=d)
    ...         for d in (14, 15, 16, 18, 19, 20)]
    >>> found = leader_lifetimes(days)
    >>> found.half_life_low_h < 30 < found.half_life_high_h
    True
    """
    items, names = _named(series, cultures)
    given = None if times is None else to_seconds(times, "times").ravel() / 3600
    if given is not None and (len(given) != len(items) or not np.isfinite(given).all()):
        raise ParameterError(f"times needs a finite time for each of {len(items)} recordings.")
    epochs, used, notes = [], {}, []
    for name in dict.fromkeys(names):
        rows = [row for row, other in enumerate(names) if other == name]
        own = [items[row] for row in rows]
        metadata = [recording_of(item).metadata for item in own]
        hours, contradictory = hours_of(metadata) if given is None else (given[rows], False)
        _check_times(name, hours)
        if contradictory:
            notes.append(
                f'Start times and ages contradict each other in "{name}", so the ages are used.'
            )
        unstated = cultures is None and not isinstance(series, Mapping)
        if unstated and len({m.get("source") for m in metadata if not m.get("culture")}) > 1:
            notes.append(
                f'{count(len(own), "recording")} that name no culture are taken as one, "{name}". '
                "If they are not, pass cultures=, or read their folder with load_all."
            )
        leaders = comparable_leaders(own, params, seed)
        epochs += [Epoch(name, h, one.table) for h, one in zip(hours, leaders, strict=True)]
        if len({one.bursts.params for one in leaders}) == 1:
            used[name] = leaders[0].bursts.params
        else:
            notes.append(
                f'The recordings of "{name}" have different burst parameters, which can pass for '
                "turnover. Pass the recordings themselves, or use choose_burst_params on all."
            )
    return lifetimes_from_tables(epochs, params=used, notes=notes)


def lifetimes_from_tables(
    epochs: Iterable[Epoch],
    *,
    params: Mapping[str, BurstParams] | None = None,
    notes: Iterable[str] = (),
) -> Lifetimes:
    """``leader_lifetimes`` without spikes. Epochs with no place are left out, with a note."""
    known, left_out = histories(epochs)
    followed = survival.follow(known)
    # One in twenty leaderless recordings has a false leader, which would seem to be lost at once.
    sightings = sum(int(culture.confirmed.sum()) for culture in followed)
    tested = sum(int(np.count_nonzero(history.tested)) for history in known)
    enough = sightings >= max(_LEAST_LEADERS, 0.05 * tested + 2 * math.sqrt(0.05 * tested))
    fit = survival.fit_half_life(followed) if enough else survival.Fit()
    said = (*_explain(fit, known, enough), *left_out, *notes)
    return Lifetimes(*fit[:3], said, dict(params or {}), known, followed, fit)


def _explain(fit: survival.Fit, known: Sequence[History], enough: bool) -> list[str]:
    if all(len(history.hours) < 2 for history in known):
        return ["A half-life takes recordings of the same culture at two or more times."]
    if all(np.count_nonzero(history.tested) < 2 for history in known):
        return ["No half-life: no culture has bursts in two or more recordings."]
    if not enough:
        return ["No half-life: too few leaders were confirmed before a culture's last recording."]
    notes = []
    if math.isnan(fit.low_h) and math.isnan(fit.high_h):
        notes.append("No half-life: these few leaders and bursts fit fast and slow turnover alike.")
    elif math.isnan(fit.low_h):
        notes.append(
            "The half-life has only an upper bound: too few leaders outlast the gaps between the "
            "recordings. Record at shorter gaps, or more cultures."
        )
    elif math.isnan(fit.high_h):
        notes.append(
            "The half-life has only a lower bound: too few leaders were lost during the series. "
            "Record over a longer time, or more cultures."
        )
    if fit.return_step:
        notes.append(
            "Former leaders lead again more often than chance. The half-life is that of one spell "
            "of leadership; some electrodes stay prone to lead for longer."
        )
    if fit.hidden:
        notes.append(
            f"Leaders leave no trace in about {fit.hidden:.0%} of recordings and then lead again. "
            "The half-life does not count that as a loss."
        )
    if fit.widening > 2:
        notes.append(
            "Turnover differs between cultures or between days; the interval allows for it."
        )
    return notes


def _named(series: Any, cultures: Sequence[str] | None) -> tuple[list[Any], list[str]]:
    """The recordings in one list, and the culture of each."""
    if isinstance(series, Mapping):
        if cultures is not None:
            raise ParameterError("a dict names its cultures itself: leave cultures out.")
        pairs = [(item, str(name)) for name, own in series.items() for item in _items(own)]
        return [item for item, _ in pairs], [name for _, name in pairs]
    items = _items(series)
    if cultures is not None:
        if isinstance(cultures, str) or len(cultures) != len(items):
            raise ParameterError(f"cultures needs a name for each of {len(items)} recordings.")
        return items, [str(name) for name in cultures]
    names = []
    for item in items:
        metadata = recording_of(item).metadata
        culture, well = (str(metadata.get(key) or "") for key in ("culture", "well"))
        names.append((culture if well in culture else f"{culture} {well}".strip()) or _UNNAMED)
    return items, names


def _items(series: Any) -> list[Any]:
    series = getattr(series, "segments", series)
    items = list(series) if isinstance(series, Iterable) and not isinstance(series, str) else None
    if not items or any(isinstance(item, np.ndarray) for item in items):
        raise ParameterError(
            "lifetimes take a list of recordings made at different times. "
            "To follow leaders through one long recording, cut it with cut_epochs."
        )
    return [converted(item) for item in items]


def _check_times(name: str, hours: np.ndarray) -> None:
    which = "" if name == _UNNAMED else f' of "{name}"'
    if untimed := np.count_nonzero(np.isnan(hours)):
        raise ParameterError(
            f"cannot tell when {untimed} of the {len(hours)} recordings{which} were made. Give all "
            "a start_time or all an age_days (with_metadata), or pass times=[14, 15, ...] * pq.day."
        )
    if len(set(hours)) < len(hours):
        raise ParameterError(
            f"several recordings{which} have the same time. If they are different cultures, pass "
            "cultures= or a dict of lists; otherwise pass times=, or give each a start_time."
        )


def _runs(history: History, leads: Mask) -> Iterable[tuple[int, int, int, float, bool]]:
    """Each run's electrode, epochs ``first:stop``, length in hours, and whether it is censored."""
    edges = np.diff(leads.T.astype(np.int8), axis=1, prepend=0, append=0)
    (column, first), stop = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
    n = len(history.hours)
    hours = history.hours[np.minimum(stop, n - 1)] - history.hours[first]
    return zip(*(a.tolist() for a in (column, first, stop, hours, stop == n)), strict=True)


def _lasting(history: History, leads: Mask) -> np.ndarray:
    """Per epoch, the number of its leaders that last over 24 h."""
    lasting = np.zeros(len(history.hours), dtype=int)
    for _, first, stop, hours, censored in _runs(history, leads):
        if stop - first > 1 and hours > _DAY_H + (-1e-6 if censored else 1e-6):
            lasting[first:stop] += 1
    return lasting


def _superepochs(history: History) -> list[tuple[Any, ...]]:
    rows = np.flatnonzero((history.tested > 0) & history.led.any(axis=1))
    if len(rows) < 4:
        return []
    alike = cosines(history.led[rows])
    # The cut that leaves the least scatter among the normalised trigger distributions.
    corner = alike.cumsum(axis=0).cumsum(axis=1)
    sizes = np.arange(2, len(rows) - 1)
    early = corner[sizes - 1, sizes - 1]
    late = corner[-1, -1] - 2 * corner[sizes - 1, -1] + early
    cut = sizes[np.argmax(np.round(early / sizes + late / (len(rows) - sizes), 9))]
    found = []
    for number, part in enumerate((slice(cut), slice(cut, None)), start=1):
        own, n = rows[part], len(rows[part])
        leaders = " ".join(history.labels[history.confirmed[own].mean(axis=0) >= 0.5])
        within, between = (alike[part, part].sum() - n) / (n * (n - 1)), alike[:cut, cut:].mean()
        found.append(
            (history.culture, number, *history.hours[own[[0, -1]]], n, leaders, within, between)
        )
    return found

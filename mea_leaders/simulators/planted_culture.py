"""A synthetic culture whose bursts and leaders are known.

It has no neurons: spikes are placed where they are wanted. That makes it the truth against which
the analyses are tested, and a power calculator: plant the effect you hope for, and see how long a
recording it takes to confirm it.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.core.layout import Layout, get_layout
from mea_leaders.core.recording import Recording
from mea_leaders.simulators.setup import Model, Parameters, parameter
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.progress import Progress

Spikes = tuple[NDArray[np.float64], NDArray[np.int64]]

_MOST_SPIKES = 300_000_000
_PITCH_UM = 200.0
_FRONT_JITTER_S = 0.003


@dataclass(frozen=True)
class PlantedParameters(Parameters):
    electrodes: int = parameter(
        60, "number of electrodes, unless a layout is given", at_least=2, at_most=1_000_000
    )
    background_hz: float = parameter(0.3, "mean background rate of an electrode", at_least=0)
    rate_spread: float = parameter(0.8, "SD of the log of the rates", at_least=0, at_most=3)
    train_share: float = parameter(
        1 / 3, "share of electrodes whose background comes in short trains", at_least=0, at_most=1
    )
    train_spikes: float = parameter(4.0, "mean spikes in such a train", at_least=1, at_most=100)
    train_interval_ms: float = parameter(6.0, "mean interval within a train", above=0)
    burst_rate_hz: float = parameter(0.2, "bursts from rest per second", at_least=0)
    burst_ms: float = parameter(100.0, "length of a burst", above=0)
    burst_spikes: float = parameter(6.0, "mean spikes per burst and electrode in it", at_least=1)
    participation: float = parameter(0.85, "share of electrodes in a burst", above=0, at_most=1)
    preburst_spikes: float = parameter(6.0, "mean spikes in a pre-burst", at_least=1, at_most=1000)
    preburst_interval_ms: float = parameter(5.0, "mean interval within a pre-burst", above=0)
    aborted_per_burst: float = parameter(1.0, "aborted bursts for each burst", at_least=0)
    leaders: int = parameter(3, "number of leaders", at_least=0)
    leader_share: float = parameter(
        0.15, "extra share of the bursts that each leader opens", at_least=0, at_most=1
    )
    locality_um: float | None = parameter(
        None, "pre-bursts spread from their trigger with this length scale", above=0
    )
    signature: float = parameter(
        0.0, "SD of the log gain that a leader gives each electrode", at_least=0, at_most=3
    )
    superburst_share: float = parameter(
        0.0, "share of bursts that are followed by reverberations", at_least=0, at_most=1
    )
    reverberations: int = parameter(3, "reverberations of such a burst", at_least=1, at_most=100)
    wave_pause_ms: float | None = parameter(
        None, "typical pause before a reverberation; they then vary in number and fade", above=0
    )
    speed_mm_per_s: float | None = parameter(
        None, "bursts travel from their start as a front of this speed", above=0
    )
    origins: int = parameter(0, "places at which fronts start repeatedly", at_least=0, at_most=20)
    origin_share: float = parameter(
        0.35, "share of the bursts that start at each origin", at_least=0, at_most=1
    )
    half_life_h: float | None = parameter(None, "half-life of a leader's tenure", at_least=0.01)
    age_days: float | None = parameter(
        None, "age of the culture at this recording", at_least=0, at_most=1000
    )
    culture_seed: int | None = parameter(
        None, "decides rates, leaders and their turnover; by default the seed does", at_least=0
    )
    sampling_rate_hz: float = parameter(25_000.0, "times are whole samples", above=0, at_most=1e9)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.leaders * self.leader_share > 1:
            raise ParameterError(
                f"{self.leaders} leaders cannot each open {self.leader_share:.0%} of the bursts: "
                "leaders × leader_share must be at most 1."
            )
        if self.origins and self.speed_mm_per_s is None:
            raise ParameterError("origins needs speed_mm_per_s, such as 40.")
        if self.leaders * self.leader_share + self.origins * self.origin_share > 1 + 1e-9:
            raise ParameterError(
                "leaders × leader_share + origins × origin_share must be at most 1. Lower one."
            )
        if self.half_life_h is not None and self.age_days is None:
            raise ParameterError(
                "half_life_h needs age_days. Simulate one recording for each age, "
                "all with the same culture_seed."
            )


MODEL = Model(
    "planted",
    PlantedParameters,
    {
        "noise": {"burst_rate_hz": 0, "leaders": 0},
        "leaderless": {"leaders": 0},
        "rich": {"locality_um": 300, "signature": 0.3, "superburst_share": 0.15},
        "origins": {"speed_mm_per_s": 40, "origins": 2, "leaders": 0, "burst_rate_hz": 120 / 900},
        "episodes": {
            "burst_rate_hz": 0.1,
            "superburst_share": 0.9,
            "reverberations": 6,
            "wave_pause_ms": 200,
            "background_hz": 0.1,
            "leaders": 2,
            "leader_share": 0.25,
        },
    },
    default_duration_s=900.0,
)


def planted(
    *,
    preset: str | None = None,
    config: str | Path | None = None,
    duration: pq.Quantity | None = None,
    seed: int | None = None,
    mea: str | Layout | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Recording:
    """Simulate one recording of a culture with planted bursts and leaders.

    A burst is opened by a leader with
    probability ``leaders × leader_share``; otherwise, like every aborted burst, by an electrode
    drawn by its background activity. The electrode table has the truth in ``planted_leader``, and
    ``metadata["planted_bursts"]`` lists each burst's trigger, times and whether it reverberates.
    Any origins are in ``metadata["planted_origins_um"]``.

    Parameters
    ----------
    preset
        ``"noise"``, ``"leaderless"``, ``"rich"``, ``"episodes"`` or ``"origins"``.
    config
        A TOML set-up file, which overrides the preset.
    duration
        The length of the recording, with its unit. By default it is 15 minutes.
    seed
        The same seed gives the same spikes.
    mea
        The layout of the electrodes. By default it is a square grid, 200 µm apart.
    progress
        A function that is called with the share of the work that is done.
    **settings
        The fields of ``PlantedParameters``, which ``mea-leaders simulate planted --show`` lists.

    Returns
    -------
    Recording
        The spikes, with the truth in the electrode table and the metadata.

    References
    ----------
    The model is this package's own. ``docs/planted.md`` describes it.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> int(ml.simulators.planted(duration=60 * pq.s, leaders=2).electrodes["planted_leader"].sum())
    2
    """
    setup = MODEL.setup(
        preset=preset, config=config, duration=duration, seed=seed, mea=mea, settings=settings
    )
    p, length = setup.parameters, setup.duration_s or 0.0
    layout = _default_layout(p.electrodes) if setup.mea is None else get_layout(setup.mea)
    _check_size(p, len(layout.labels), length)
    culture = _Culture(p, layout, setup.seed if p.culture_seed is None else p.culture_seed)
    rng = np.random.default_rng([setup.seed, 1])

    parts, truth = [culture.background(length, rng)], []
    crossing_s = culture.delays(culture.corner).max()
    starts, is_burst = _schedule(p, length, crossing_s, rng)
    for number, (start, bursts) in enumerate(zip(starts, is_burst, strict=True)):
        if not bursts:
            parts.append(culture.preburst(start, culture.ordinary_trigger(rng), rng))
        else:
            echoes = p.reverberations if rng.random() < p.superburst_share else 0
            if echoes and p.wave_pause_ms:
                echoes = int(rng.integers((echoes + 1) // 2, _most_reverberations(p) + 1))
            for echo in range(1 + echoes):
                spikes, row = culture.burst(start, rng, wave=echo)
                parts.append(spikes)
                truth.append(row)
                start = row[3] + rng.uniform(*_pause_range_s(p))
        if progress and number % 256 == 0:
            progress(number / len(starts))

    times, index = (np.concatenate(column) for column in zip(*parts, strict=True))
    times = np.rint(times * p.sampling_rate_hz) / p.sampling_rate_hz
    inside = times <= length
    columns = ["trigger", "start_s", "onset_s", "end_s", "reverberation"]
    metadata = {
        "simulation": setup.as_dict(),
        "planted_bursts": {name: [row[i] for row in truth] for i, name in enumerate(columns)},
        **({"planted_origins_um": culture.origins.tolist()} if p.origins else {}),
        **({} if p.age_days is None else {"age_days": p.age_days}),
    }
    return Recording(
        times[inside], index[inside], culture.table(), start_s=0, stop_s=length, metadata=metadata
    )


class _Culture:
    """What stays the same from one recording of a culture to the next, and who leads today."""

    def __init__(self, p: PlantedParameters, layout: Layout, seed: int) -> None:
        self.p, self.layout, self.seed, self.n = p, layout, seed, len(layout.labels)
        rng = np.random.default_rng([seed, 0])
        spread = rng.lognormal(0, p.rate_spread, self.n)
        self.activity = spread / spread.mean()
        self.trains = rng.permutation(self.n) < round(p.train_share * self.n)
        # A train is one event, so its electrode opens fewer runs than its rate suggests.
        self.events = self.activity / np.where(self.trains, p.train_spikes, 1)
        self.event_shares = self.events / self.events.sum()
        self.leaders = self._leaders_today(rng)
        self.gains = {leader: self._signature(leader) for leader in self.leaders}
        self.corner, self.size = layout.positions.min(axis=0), np.ptp(layout.positions, axis=0)
        self.origins = self._spread_origins(np.random.default_rng([seed, 3]))

    def _spread_origins(self, rng: np.random.Generator) -> NDArray[np.float64]:
        """Places evenly spaced on a ring round the middle of the array."""
        angles = 2 * np.pi * (rng.random() + np.arange(self.p.origins) / max(1, self.p.origins))
        ring = 0.5 + 0.3 * np.column_stack([np.cos(angles), np.sin(angles)])
        return self.corner + self.size * ring

    def delays(self, place: NDArray[np.float64]) -> NDArray[np.float64]:
        """The seconds in which a front from this place reaches each electrode."""
        distance_mm = np.hypot(*(self.layout.positions - place).T) / 1e3
        return distance_mm / (self.p.speed_mm_per_s or np.inf)

    def front(self, leader: int | None, rng: np.random.Generator) -> NDArray[np.float64]:
        """The ``delays`` of a front that starts at its leader, at an origin, or anywhere."""
        if leader is not None:
            return self.delays(self.layout.positions[leader])
        draw = rng.random() * (1 - self.p.leaders * self.p.leader_share)
        if draw < self.p.origins * self.p.origin_share:
            return self.delays(self.origins[rng.integers(self.p.origins)])
        return self.delays(self.corner + self.size * rng.random(2))

    def _leaders_today(self, rng: np.random.Generator) -> list[int]:
        """Leaders are replaced at exponential times from age 0 on, each by a non-leader."""
        p = self.p
        leaders = rng.choice(self.n, p.leaders, replace=False).tolist()
        if p.half_life_h is None or p.age_days is None or not 0 < p.leaders < self.n:
            return leaders
        mean_wait_h = p.half_life_h / np.log(2) / p.leaders
        hours = rng.exponential(mean_wait_h)
        while hours < 24 * p.age_days:
            while (heir := int(rng.integers(self.n))) in leaders:
                pass
            leaders[rng.integers(p.leaders)] = heir
            hours += rng.exponential(mean_wait_h)
        return leaders

    def _signature(self, leader: int) -> NDArray[np.float64]:
        gain = np.random.default_rng([self.seed, 2, leader]).lognormal(0, self.p.signature, self.n)
        return gain / gain.mean()

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "x_um": self.layout.positions[:, 0],
                "y_um": self.layout.positions[:, 1],
                "planted_leader": np.isin(np.arange(self.n), self.leaders),
                "planted_rate_hz": self.p.background_hz * self.activity,
                "planted_trains": self.trains,
            },
            index=list(self.layout.labels),
        )

    def background(self, length: float, rng: np.random.Generator) -> Spikes:
        p = self.p
        index = np.repeat(np.arange(self.n), rng.poisson(p.background_hz * self.events * length))
        sizes = np.where(self.trains[index], 1 + rng.poisson(p.train_spikes - 1, len(index)), 1)
        lags = np.cumsum(rng.uniform(0.5, 1.5, sizes.sum())) * p.train_interval_ms / 1e3
        lags -= np.repeat(lags[np.cumsum(sizes) - sizes], sizes)
        return np.repeat(rng.uniform(0, length, len(index)), sizes) + lags, np.repeat(index, sizes)

    def ordinary_trigger(self, rng: np.random.Generator) -> int:
        return int(rng.choice(self.n, p=self.event_shares))

    def preburst(self, start: float, trigger: int, rng: np.random.Generator) -> Spikes:
        p = self.p
        followers = max(1, rng.poisson(p.preburst_spikes - 1))
        weights = self.events.copy()
        if p.locality_um is not None:
            distance = np.hypot(*(self.layout.positions - self.layout.positions[trigger]).T)
            distance[trigger] = np.inf
            weights = np.exp((distance.min() - distance) / p.locality_um)
        weights[trigger] = 0
        index = rng.choice(self.n, followers, p=weights / weights.sum())
        lags = np.cumsum(rng.uniform(0.2, 1.8, followers)) * p.preburst_interval_ms / 1e3
        return start + np.append(0, lags), np.append(trigger, index)

    def burst(
        self, start: float, rng: np.random.Generator, *, wave: int
    ) -> tuple[Spikes, tuple[str, float, float, float, bool]]:
        """One burst with its pre-burst, and its truth. ``wave`` is 0 for a burst from rest."""
        p, reverberation = self.p, wave > 0
        led = not reverberation and rng.random() < p.leaders * p.leader_share
        trigger = self.leaders[rng.integers(p.leaders)] if led else self.ordinary_trigger(rng)
        early_times, early_index = self.preburst(start, trigger, rng)
        onset = early_times[-1] + rng.uniform(0.2, 1) * p.preburst_interval_ms / 1e3
        if p.speed_mm_per_s:
            # The front takes the place of the pre-burst. Only a leader fires ahead of it.
            delays = self.front(trigger if led else None, rng)
            trigger, onset = int(delays.argmin()), start + p.preburst_interval_ms / 1e3
            early_times, early_index = early_times[: int(led)], early_index[: int(led)]
        mean = p.burst_spikes * rng.lognormal(-0.02, 0.2) * self.gains.get(trigger, 1.0)
        if p.wave_pause_ms:
            mean *= (1 + 0.7**wave) / 2
        counts = rng.poisson(mean, self.n) * (rng.random(self.n) < p.participation)
        index = np.repeat(np.arange(self.n), counts)
        # A quick rise and a slower fall.
        times = onset + rng.beta(1.5, 3, len(index)) * p.burst_ms / 1e3
        if p.speed_mm_per_s:
            # An electrode's first spike comes with the front.
            firsts = (np.cumsum(counts) - counts)[counts > 0]
            times[firsts] = onset + rng.exponential(_FRONT_JITTER_S, len(firsts))
            times += delays[index]
        end = float(times.max(initial=onset))
        spikes = np.append(early_times, times), np.append(early_index, index)
        return spikes, (self.layout.labels[trigger], float(start), float(onset), end, reverberation)


def _default_layout(electrodes: int) -> Layout:
    if electrodes == 60:
        return get_layout("mcs-8x8")
    rows, columns = np.divmod(np.arange(electrodes), np.ceil(np.sqrt(electrodes)))
    labels = tuple(str(number + 1) for number in range(electrodes))
    return Layout("grid", labels, _PITCH_UM * np.column_stack([columns, rows]))


def _check_size(p: PlantedParameters, electrodes: int, length: float) -> None:
    if p.leaders > electrodes or electrodes < 2:
        raise ParameterError(
            f"a planted culture needs at least 2 electrodes, and no fewer than its {p.leaders} "
            f"leaders; got {electrodes}."
        )
    bursts_hz = p.burst_rate_hz * (1 + p.superburst_share * p.reverberations)
    spikes = length * electrodes * (p.background_hz + bursts_hz * p.burst_spikes * p.participation)
    if spikes > _MOST_SPIKES:
        raise ParameterError(
            f"this would be about {spikes:,.0f} spikes, above the limit of {_MOST_SPIKES:,}. "
            "Shorten the duration or lower the rates."
        )


def _most_reverberations(p: PlantedParameters) -> int:
    return p.reverberations + (p.reverberations // 2 if p.wave_pause_ms else 0)


def _pause_range_s(p: PlantedParameters) -> tuple[float, float]:
    """The shortest and the longest pause before a reverberation."""
    if p.wave_pause_ms is None:
        return 0.055, 0.095
    return 0.5 * p.wave_pause_ms / 1e3, 1.5 * p.wave_pause_ms / 1e3


def _schedule(
    p: PlantedParameters, length: float, crossing_s: float, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """When bursts and aborted bursts start: at random, but each in a slot of its own."""
    preburst_s = 2 * p.preburst_spikes * p.preburst_interval_ms / 1e3 + 0.1
    echoes = _most_reverberations(p) if p.superburst_share else 0
    burst_s = (1 + echoes) * (preburst_s + p.burst_ms / 1e3 + crossing_s) + 0.1
    if p.wave_pause_ms and echoes:
        # The pauses, and a silence after the episode that is clearly longer than any of them.
        burst_s += (echoes + 10) * p.wave_pause_ms / 1e3
    busy = p.burst_rate_hz * (burst_s + p.aborted_per_burst * preburst_s)
    if busy > 1:
        raise ParameterError(
            f"burst_rate_hz must be at most {p.burst_rate_hz / busy:.3g} with these lengths, "
            f"or bursts would overlap; got {p.burst_rate_hz:g}."
        )
    n_bursts = min(round(p.burst_rate_hz * length), int(length * p.burst_rate_hz / (busy or 1)))
    is_burst = rng.permutation(int(n_bursts * (1 + p.aborted_per_burst))) < n_bursts
    slots = np.where(is_burst, burst_s, preburst_s)
    waits = np.sort(rng.uniform(0, max(0, length - slots.sum()), len(slots)))
    return waits + np.cumsum(slots) - slots, is_burst

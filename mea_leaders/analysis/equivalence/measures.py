"""The measures on which two sides are compared, and what counts as a difference in each."""

import math
from dataclasses import dataclass
from typing import Literal

FIRING, EPISODES, BURSTS = "Firing", "Episodes", "Bursts"
STARTS, LEADERS = "How an episode starts", "Leaders"


@dataclass(frozen=True)
class Measure:
    """A distance is in doublings of the value (``ratio``), or is a ``plain`` difference."""

    topic: str
    words: str
    unit: str
    meaning: str
    scale: Literal["ratio", "plain"] = "ratio"
    slight: float = math.log2(1.2)
    """A distance up to this is never called a difference."""
    large: float = 1.0
    """A distance of this size must be ruled out before two sides are called alike."""
    grows: bool = False
    """Whether those two grow, to a fifth of the smaller value and to all of it."""
    of_electrodes: bool = False
    """A count of rare electrodes, which varies by its square root from one array to the next."""
    can_lack: bool = False
    """Whether two sides that both plainly lack it are alike in that."""
    nothing: float | None = None
    """Its value where there is no effect."""
    firm: float = 0.5
    """With an error below this, it is too plain for a like recording to have lacked it."""

    def scaled(self, value: float) -> float:
        if self.scale == "plain" or math.isnan(value):
            return value
        return math.log2(value) if value > 0 else -math.inf

    def unscaled(self, value: float) -> float:
        return value if self.scale == "plain" else 2**value


@dataclass(frozen=True, eq=False)
class Estimate:
    """One measure of one recording. All but ``value`` is on the measure's scale."""

    value: float = math.nan
    variance: float = math.nan
    """From one stretch of time to another."""
    freedom: float = math.inf
    electrode_variance: float = 0.0
    """From one sample of electrodes to another."""
    electrode_freedom: float = math.inf
    drift: float = 0.0
    """The distance between the recording's halves, less what its noise explains."""
    reason: str = ""
    """Why there is no value, or why it cannot show that two sides are alike."""
    lacks: bool = False
    """There was enough data to see it, and it is not there."""


def _share(topic: str, words: str, meaning: str) -> Measure:
    return Measure(topic, words, "", meaning, "plain", 0.05, 0.25)


def _variation(what: str, topic: str = BURSTS) -> Measure:
    meaning = f"standard deviation over mean of the {what}"
    return Measure(topic, f"variation of {what}", "", meaning, "plain", 0.1, 0.5, grows=True)


MEASURES = {
    "active_electrodes": Measure(
        FIRING, "number of active electrodes", "", "electrodes with at least 5 spikes a minute"
    ),
    "spike_rate_hz": Measure(FIRING, "spike rate", "Hz", "mean over the electrodes that fire"),
    "quiet_rate_hz": Measure(FIRING, "rate between bursts", "Hz", "the same in the quiet periods"),
    "rate_inequality": _share(
        FIRING, "inequality of rates", "Gini index of those electrodes' rates: 0 if all are equal"
    ),
    "spike_interval_ms": Measure(
        FIRING, "inter-spike interval", "ms", "geometric mean, within electrodes"
    ),
    "spike_interval_spread": Measure(
        FIRING, "spread of inter-spike intervals", "", "standard deviation of their log₁₀"
    ),
    "mean_sttc": _share(FIRING, "synchrony (STTC)", "mean over pairs of electrodes, within 50 ms"),
    "episode_rate_per_min": Measure(
        EPISODES, "episode rate", "per min", "network events, each of one or more bursts"
    ),
    "episode_duration_s": Measure(
        EPISODES, "episode length", "s", "median, from the trigger to the end of the last burst"
    ),
    "bursts_per_episode": Measure(
        EPISODES, "number of bursts per episode", "", "the mean number of waves"
    ),
    "episode_interval_cv": _variation("episode interval", EPISODES),
    "burst_rate_hz": Measure(BURSTS, "burst rate", "Hz", "bursts per second", can_lack=True),
    "in_burst_share": _share(BURSTS, "share of spikes in bursts", "without the pre-bursts"),
    "burst_spikes": Measure(BURSTS, "burst size", "spikes", "mean spikes in a burst"),
    "burst_spikes_cv": _variation("burst size"),
    "burst_electrodes": Measure(BURSTS, "burst reach", "electrodes", "mean electrodes in a burst"),
    "burst_duration_ms": Measure(BURSTS, "burst duration", "ms", "mean, from onset to end"),
    "burst_duration_cv": _variation("burst duration"),
    "typical_burst_interval_s": Measure(
        BURSTS, "burst interval", "s", "geometric mean, from one burst's end to the next onset"
    ),
    "burst_interval_cv": _variation("burst interval"),
    "preburst_share": _share(STARTS, "share with a pre-burst", "of the first bursts of episodes"),
    "preburst_duration_ms": Measure(
        STARTS, "pre-burst duration", "ms", "mean, from trigger to onset", can_lack=True
    ),
    "preburst_spikes": Measure(
        STARTS, "pre-burst size", "spikes", "mean spikes in a pre-burst", can_lack=True
    ),
    "aborted_share": _share(
        STARTS, "aborted share", "aborted bursts at rest, as a share of those and the episodes"
    ),
    "wide_aborted_share": Measure(
        STARTS,
        "share of wide aborted bursts",
        "",
        "the same for those with 5 electrodes within 20 ms, less those that chance gives",
        "plain",
        0.05,
        0.25,
    ),
    "growth_per_ms": Measure(
        STARTS,
        "growth rate",
        "per ms",
        "of the activity that leads into an episode",
        can_lack=True,
        firm=0.15,
    ),
    "preburst_locality": Measure(
        STARTS,
        "locality of starts",
        "",
        "how much nearer each other an episode's first 4 electrodes are than they are to the rest: "
        "0 not at all, 1 in one place",
        "plain",
        0.03,
        0.25,
    ),
    "locality_um": Measure(
        STARTS,
        "length scale of information",
        "µm",
        "over which the information between electrodes in pre-bursts falls",
        firm=0.4,
        can_lack=True,
    ),
    "speed_mm_per_s": Measure(
        STARTS, "speed of fronts", "mm/s", "median over the episodes that travel", can_lack=True
    ),
    "confirmed_origins": Measure(
        STARTS, "number of origins", "", "places at which episodes start repeatedly", "plain", 1, 2
    ),
    "confirmed_leaders": Measure(
        LEADERS,
        "number of leaders",
        "",
        "confirmed, on equally many episodes, and at most 500",
        "plain",
        1,
        3,
        grows=True,
        of_electrodes=True,
    ),
    "leader_strength": Measure(
        LEADERS,
        "strength of leaders",
        "",
        "extra share of episodes opened by the leaders that 20 other episodes name",
        "plain",
        0.08,
        0.3,
    ),
    "signature_accuracy": Measure(
        LEADERS,
        "accuracy of leader signatures",
        "",
        "how well a burst's spike counts tell its leader: 0 is chance, 1 is always",
        "plain",
        0.05,
        0.5,
        can_lack=True,
        nothing=0.0,
    ),
    "prediction_auc": Measure(
        LEADERS,
        "prediction of aborted bursts",
        "",
        "AUC of leaders among a run's first spikes: 0.5 is chance",
        "plain",
        0.05,
        0.25,
        can_lack=True,
        nothing=0.5,
    ),
}

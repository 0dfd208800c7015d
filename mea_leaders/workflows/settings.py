"""Everything besides its files that decides a report's numbers."""

import math
from dataclasses import dataclass

from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.leaders.scores import SCORES
from mea_leaders.analysis.screens.published import check_definitions
from mea_leaders.utils.errors import ParameterError, unknown_name
from mea_leaders.utils.seeds import check_seed


@dataclass(frozen=True)
class Settings:
    """Checked once, so that a mistake is one message and not one for each file."""

    bursts: str = "auto"
    score: str = "eckmann"
    min_quiet_ms: float | None = None
    exclude: tuple[str, ...] = ()
    event_s: float | None = None
    epoch_s: float | None = None
    seed: int = 0
    episode_gap_ms: float | None = None
    """None where it is chosen from the data."""
    connectivity: bool = False
    endpoints: str | None = None

    def __post_init__(self) -> None:
        if not self.automatic:
            BurstParams.parse(self.bursts)
        if self.score not in SCORES:
            raise unknown_name("score", self.score, SCORES)
        check_seed(self.seed)
        if self.endpoints is not None:
            check_definitions(self.endpoints)
        if self.min_quiet_ms is not None and not 0 <= self.min_quiet_ms < math.inf:
            raise ParameterError(f"--min-quiet must be 0 ms or more, got {self.min_quiet_ms:g}.")
        if self.episode_gap_ms is not None and not 0 <= self.episode_gap_ms < math.inf:
            raise ParameterError(
                f"--episode-gap must be auto, or 0 ms or more; got {self.episode_gap_ms:g}."
            )
        if self.epoch_s is not None and not 1 <= self.epoch_s < math.inf:
            raise ParameterError(f"--epoch must be 1 s or more, got {self.epoch_s:g}.")

    @property
    def automatic(self) -> bool:
        return self.bursts.strip().lower() == "auto"

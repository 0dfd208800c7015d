"""Evaluates batches of candidates, caches each batch, and counts what they cost."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mea_leaders.parallel.execute import ExecutionError, Failure, Pool
from mea_leaders.report.folder import ResultFolder
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.progress import Progress
from mea_leaders.workflows.cache import JobOutput, cache_key, read_cache, write_cache
from mea_leaders.workflows.fitting.evaluation import Candidate, Outcome, evaluate
from mea_leaders.workflows.fitting.space import Values
from mea_leaders.workflows.fitting.target import Target

_KEPT_TOGETHER = 64


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One simulation of the fit, which is a row of ``trials.csv``."""

    stage: str
    values: Values
    measures: Floats
    misfit: float
    cost: float
    cut_short: str


@dataclass
class Evaluator:
    """A search is repeatable, so it resumes by starting over and finding its batches done."""

    target: Target
    budget: int
    seed: int
    pool: Pool
    folder: ResultFolder
    progress: Progress | None = None
    history: list[Evaluation] = field(default_factory=list)
    spent: float = 0.0
    reused: int = 0

    def run(self, stage: str, points: Sequence[Values], *, length: float = 1) -> list[Evaluation]:
        """All candidates have the same wiring, and each has noise of its own."""
        first = len(self.history)
        rng = np.random.default_rng([self.seed, 1, first])
        seeds = rng.integers(2**32, 2**62, size=len(points)).tolist()
        candidates = [
            Candidate(self.target, values, self.seed, seed, length)
            for values, seed in zip(points, seeds, strict=True)
        ]
        for start in range(0, len(candidates), _KEPT_TOGETHER):
            for values, found, cost, cut in self._outcomes(
                candidates[start : start + _KEPT_TOGETHER]
            ):
                measures = np.array(found)
                misfit = self.target.misfit(measures)
                self.history.append(Evaluation(stage, values, measures, misfit, cost, cut))
                self.spent += cost
            self._report(self.spent)
        return self.history[first:]

    def _outcomes(self, candidates: list[Candidate]) -> list[Outcome]:
        key = cache_key("fit", candidates)
        if (stored := read_cache(self.folder, key)) is not None:
            self.reused += len(candidates)
            return [Outcome(*row) for row in stored]
        done: dict[int, Outcome] = {}
        for index, outcome in self.pool.map(evaluate, candidates):
            if isinstance(outcome, Failure):
                # Going on without it would make the fit depend on an accident.
                cause = outcome.log("a simulation of the fit", self.folder.path)
                raise ExecutionError(f"a simulation failed. {cause} The same command resumes it.")
            done[index] = outcome
            self._report(self.spent + sum(each.cost for each in done.values()))
        outcomes = [done[index] for index in range(len(candidates))]
        write_cache(self.folder, key, JobOutput(json.dumps(outcomes), {}))
        return outcomes

    def _report(self, spent: float) -> None:
        if self.progress:
            self.progress(min(spent / self.budget, 0.99))

"""What the benchmarks share. Each is a script whose ``run()`` returns its ``Row``s."""

import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RECORDINGS = Path(os.environ.get("MEA_LEADERS_RECORDINGS", ROOT.parent / "shared" / "recordings"))


@dataclass(frozen=True)
class Row:
    """One line of the benchmark page. Only the console shows the target, and whether it is met."""

    work: str
    against: str
    target: str
    measured: str
    met: bool | None

    @classmethod
    def at_most(cls, work: str, against: str, limit: float, ours: float, theirs: float) -> "Row":
        """From two times in seconds, where ours may be ``limit`` times as long."""
        measured = f"{ours / theirs:.1f} times the time ({ours:.3g} s against {theirs:.3g} s)"
        return cls(
            work, against, f"at most {limit:g} times the time", measured, ours <= limit * theirs
        )

    @classmethod
    def at_least(cls, work: str, against: str, gain: float, ours: float, theirs: float) -> "Row":
        """From two times in seconds, where we are to be ``gain`` times as fast."""
        measured = f"{theirs / ours:.2f} times as fast ({ours:.3g} s against {theirs:.3g} s)"
        return cls(work, against, f"{gain:g} times as fast", measured, theirs >= gain * ours)


def best_times(*jobs: Callable[[], object], repeats: int = 3) -> list[float]:
    """Each job's shortest wall time. They take turns, so that a slow spell hits all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for number, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def peer_python(name: str) -> Path | None:
    """The interpreter of the environment that ``make bench`` builds for a peer, if it is there."""
    python = Path(os.environ.get("MEA_LEADERS_PEERS", ROOT / ".venv-peers")) / name / "bin/python"
    return python if python.exists() else None


def show(rows: Iterable[Row]) -> None:
    for row in rows:
        verdict = {True: "met", False: "MISSED", None: "not measured"}[row.met]
        print(f"{row.work} | {row.against} | {row.target} | {row.measured} | {verdict}")

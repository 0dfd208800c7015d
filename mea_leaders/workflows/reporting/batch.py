"""Many inputs through the workers, going on past those that fail."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from mea_leaders.analysis.bursts.automatic import Survey
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.registry import check_options
from mea_leaders.parallel.execute import Failure, Pool
from mea_leaders.report.folder import ResultFolder
from mea_leaders.study.discovery import Study
from mea_leaders.study.headers import Header
from mea_leaders.study.inputs import find_inputs
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.progress import Progress
from mea_leaders.utils.words import count, join
from mea_leaders.workflows.cache import JobOutput, cache_key, read_cache, write_cache
from mea_leaders.workflows.exclusion import no_such_electrode
from mea_leaders.workflows.provenance import digests_of
from mea_leaders.workflows.reporting.one_input import Input, SurveyJob, survey_input

_MOST_QUOTED, _MOST_KEPT_BYTES = 10, 1_000_000_000


@dataclass(frozen=True)
class Surveyed:
    """One recording after the first pass. ``place`` is its number within its input."""

    input: Input
    place: int
    header: Header
    survey: Survey | None


@dataclass
class Batch:
    """``folder`` keeps finished work for the next run. Problems are by the input's path."""

    pool: Pool
    folder: ResultFolder | None
    progress: Progress | None
    inputs: list[Input] = field(default_factory=list)
    named: Sequence[Path] = ()
    passed_over: Sequence[tuple[Path, str]] = ()
    without_spikes: list[str] = field(default_factory=list)
    """The files that looked like recordings, and were passed over once they were read."""
    problems: dict[str, str] = field(default_factory=dict)
    unmatched: Sequence[str] = ()
    """The names in ``exclude`` that no recording has."""
    reused: int = 0
    """How many inputs the last ``run`` found done."""

    def find(self, paths: Sequence[Path], options: ReadOptions, exclude: Sequence[str]) -> None:
        """Walk the paths and hash each input."""
        check_options(options)
        found = find_inputs(paths, options)
        self.named, self.passed_over = paths, found.passed_over
        if isinstance(options.layout, str | Path) and Path(options.layout).is_file():
            options = replace(options, layout=Path(options.layout).absolute())
        for path in found.paths:
            digests = digests_of(path, options)
            place = str(path), path.absolute()
            self.inputs.append(Input(*place, digests, options, tuple(exclude), path in self.named))
        if not self.inputs:
            raise nothing_found(paths, self.passed_over)

    def survey(self, seed: int | None, until: float, keep_in: Path | None = None) -> list[Surveyed]:
        """The first pass. ``seed`` is None where no burst parameters are to be chosen."""
        # The spikes take up to about twice the room of their files.
        room = sum(_size(file) for item in self.inputs for file, _ in item.digests)
        work = partial(survey_input, keep_in=keep_in if room <= _MOST_KEPT_BYTES else None)
        jobs = {item: SurveyJob(item, seed) for item in self.inputs}
        surveyed, matched = [], set()
        for item, found in self.run(work, jobs, 0, until).items():
            if isinstance(found, str):
                self.passed_over = [*self.passed_over, (Path(item.source), found)]
                self.without_spikes.append(item.source)
                continue
            for place, one in enumerate(found):
                survey = one["survey"] and Survey(**one["survey"])
                surveyed.append(Surveyed(item, place, Header(**one["header"]), survey))
                matched.update(one["excluded"])
        if not surveyed and self.problems:
            raise nothing_read(self.problems.values())
        if not surveyed:
            raise nothing_found(self.named, self.passed_over[::-1])
        self.unmatched = [name for name in self.inputs[0].exclude if name not in matched]
        if self.unmatched and not self.problems:
            raise no_such_electrode("no recording has an", self.unmatched)
        return surveyed

    def run(
        self, work: Callable[[Any], JobOutput], jobs: Mapping[Input, Any], low: float, high: float
    ) -> dict[Input, Any]:
        """Each input's value, from an earlier run where nothing has changed.

        Raises ``ReadError`` if there is none. Progress goes from ``low`` to ``high``.
        """
        keys = {item: cache_key(job) for item, job in jobs.items()}
        values = {item: self.folder and read_cache(self.folder, key) for item, key in keys.items()}
        todo = [item for item in jobs if values[item] is None]
        self.reused = len(jobs) - len(todo)
        outcomes = self.pool.map(work, [jobs[item] for item in todo])
        for finished, (index, outcome) in enumerate(outcomes, 1):
            item = todo[index]
            if isinstance(outcome, Failure):
                message = outcome.log(item.source, self.folder.path if self.folder else None)
                is_named = item.source in message
                self.problems[item.source] = message if is_named else f"{item.source}: {message}"
            else:
                if self.folder:
                    write_cache(self.folder, keys[item], outcome)
                values[item] = json.loads(outcome.value)
            if self.progress:
                self.progress(low + (high - low) * finished / len(todo))
        self.problems = dict(sorted(self.problems.items()))
        done = {item: value for item, value in values.items() if value is not None}
        if not done:
            raise nothing_read(self.problems.values())
        return done


def _size(file: str) -> int:
    return Path(file).stat().st_size if os.path.isfile(file) else 0  # noqa: PTH113 (never raises)


def study_warnings(study: Study) -> list[str]:
    """Doubts about cultures, and which recordings are left out as repeats."""
    return list(dict.fromkeys([*study.warnings, *(sentence for _, sentence in study.duplicates)]))


def nothing_found(paths: Sequence[Path], passed_over: Sequence[tuple[Path, str]]) -> ReadError:
    reasons = [f"{path.name} ({reason})" for path, reason in passed_over]
    return ReadError(
        f"{join([str(path) for path in paths])}: holds no recording. "
        + f"Passed over: {join(reasons, most=5)}. " * bool(reasons)
        + "Name a file of spike times, or a folder with some."
    )


def nothing_read(problems: Iterable[str]) -> ReadError:
    messages = list(problems)
    if len(messages) == 1:
        return ReadError(messages[0])
    more = [f"... and {len(messages) - _MOST_QUOTED:,} more."] * (len(messages) > _MOST_QUOTED)
    head = f"none of the {count(len(messages), 'input')} could be read."
    return ReadError("\n".join([head, *messages[:_MOST_QUOTED], *more]))

"""What the user has chosen and typed, and what the page can ask for.

All of it is kept here and not in the page, so that a reload loses nothing.
"""

import os
import threading
from collections import defaultdict
from pathlib import Path
from typing import Any

from mea_leaders.analysis.bursts.episodes import find_episodes
from mea_leaders.app import forms, manifests
from mea_leaders.app.inputs import Inputs
from mea_leaders.app.runs import Run, command_line
from mea_leaders.io.source import is_named
from mea_leaders.report.pages.raster import raster_data
from mea_leaders.study.headers import Entry
from mea_leaders.utils.errors import MeaLeadersError, ParameterError, unknown_name
from mea_leaders.workflows.reporting.batch import study_warnings

Json = dict[str, Any]
_OF_ONE_STUDY = [f"report.{n}" for n in ("output", "manifest", "exclude", "baseline", "control")]


class Session:
    """Each of ``ACTIONS`` is a method that takes a request's JSON and gives that of the reply."""

    ACTIONS = ("state", "status", "set", "read", "study", "edit", "preview", "start", "cancel")

    def __init__(self) -> None:
        self.fields = {
            "compare.output": str(Path.cwd() / "mea-leaders-comparison"),
            "simulate.model": "planted",
            "simulate.output": str(Path.cwd() / "simulated.h5"),
        }
        self.paths: list[Path] = []
        self.runs: dict[str, Run] = {}
        """The last run of each command."""
        self.results: dict[str, Run] = {}
        """Every run by its key, since its pages may still be open."""
        self._inputs: Inputs | None = None
        self._entries: dict[int, Entry] = {}
        self._studies: dict[Path, dict[str, str]] = {}
        self._share_read: float | None = None
        self._study_lock, self._run_lock = threading.RLock(), threading.Lock()

    def state(self) -> Json:
        """The fields, the chosen paths, and the command that each form stands for."""
        commands = {name: command_line(self._arguments(name)) for name in forms.COMMANDS}
        return {"fields": self.fields, "paths": list(map(str, self.paths)), "commands": commands}

    def status(self) -> Json:
        """How far the reading and the runs have come."""
        runs = {name: run.status() for name, run in list(self.runs.items())}
        return {"reading": self._share_read, "runs": runs}

    def set(self, name: str, text: str) -> Json:
        """Keep a field's text."""
        if name not in forms.NAMES:
            raise unknown_name("field", name, forms.NAMES)
        text = text.strip()
        self.fields[name] = str(forms.full_path(text)) if text and name in forms.PATHS else text
        return self.state()

    def read(self, paths: list[str] | None = None) -> Json:
        """Read these files and folders or, with new options for reading, the same ones again."""
        with self._study_lock:
            chosen = list(map(forms.full_path, paths)) if paths else self.paths
            self._share_read = 0.0
            try:
                inputs = Inputs(chosen, forms.read_options(self.fields), self._set_share_read)
            finally:
                self._share_read = None
            if chosen != self.paths:
                self._begin_study(chosen, inputs)
            self._inputs = inputs
            return self.study()

    def study(self) -> Json:
        """A row for each recording, and all that is to be said about reading them."""
        with self._study_lock:
            if (inputs := self._inputs) is None:
                return {**self.state(), "study": None}
            problems = list(inputs.problems)
            try:
                study, self._entries = inputs.identified(self._path("report.manifest"))
            except (MeaLeadersError, OSError) as error:
                problems.append(str(error))
                study, self._entries = inputs.identified(None)
            rows, assumed = [], defaultdict(list)
            for number, entry in self._entries.items():
                facts = dict(inputs.parts[number].facts)
                for sentence in dict.fromkeys([*facts.pop("assumptions"), *entry.notes]):
                    assumed[sentence].append(entry.name)
                cells = {name: getattr(entry, name) for name in (*manifests.COLUMNS, "well")}
                place = {"source": entry.header.source, "plate": entry.plate}
                rows.append({"number": number, "name": entry.name, **place, **facts, **cells})
            told = {
                "rows": rows,
                "problems": problems,
                "warnings": study_warnings(study),
                "assumed": list(assumed.items()),
                "passed_over": inputs.passed_over,
            }
            return {**self.state(), "study": told}

    def edit(self, numbers: list[int], column: str, text: str) -> Json:
        """Set one column of these recordings, and save the manifest."""
        if column not in manifests.COLUMNS:
            raise unknown_name("column", column, manifests.COLUMNS)
        with self._study_lock:
            entries = [self._entry(number) for number in numbers]
            base, folder = self._path("report.manifest"), self._output("report")
            saved = manifests.edit(base, folder, entries, column, text.strip())
            self.fields["report.manifest"] = str(saved)
            return self.study()

    def preview(self, number: int) -> Json:
        """One recording's raster, with the bursts and episodes that the report will find.

        It names no leaders, so that nobody chooses parameters by the answer that they give.
        """
        with self._study_lock:
            entry = self._entry(number)
            assert self._inputs is not None
            culture = [n for n, other in self._entries.items() if other.culture == entry.culture]
            bursts = self._inputs.bursts(number, culture, forms.settings(self.fields))
            episodes = find_episodes(bursts)
            return {
                "raster": raster_data(bursts) if bursts.recording.n_spikes else None,
                "text": f"{episodes.describe()} A burst is {bursts.params.describe()}.",
                "notes": list(dict.fromkeys([*bursts.notes, *episodes.notes])),
                "bursts": str(bursts.params).split(","),
                "episode_gap_ms": round(1e3 * episodes.gap_s),
                "prefix": self._exclusion_prefix(entry),
            }

    def start(self, command: str) -> Json:
        """Run the command that its form shows."""
        if command not in forms.COMMANDS:
            raise unknown_name("command", command, forms.COMMANDS)
        if command == "compare" and not (self._path("compare.a") and self._path("compare.b")):
            raise ParameterError("Choose both sides of the comparison first.")
        with self._run_lock:
            if command in self.runs and self.runs[command].state == "running":
                raise ParameterError("This is running already. Wait for it, or cancel it.")
            run = Run(self._arguments(command), self._output(command))
            self.runs[command] = self.results[run.key] = run
        return self.status()

    def cancel(self, command: str) -> Json:
        """End a command's run."""
        if command in self.runs:
            self.runs[command].cancel()
        return self.status()

    def _begin_study(self, paths: list[Path], inputs: Inputs) -> None:
        """Put aside what was said of other files, and take up what was said of these."""
        if self.paths:
            aside = {name: self.fields[name] for name in _OF_ONE_STUDY}
            self._studies[_default_output(self.paths)] = aside
        output = _default_output(paths)
        theirs = [path for path in inputs.manifests if not manifests.is_ours(path)]
        manifest = manifests.latest(output) or (theirs[0] if len(theirs) == 1 else "")
        self.paths = paths
        self.fields |= dict.fromkeys(_OF_ONE_STUDY, "")
        self.fields |= {"report.output": str(output), "report.manifest": str(manifest)}
        self.fields |= self._studies.get(output, {})
        if "report" in self.runs and self.runs["report"].state != "running":
            del self.runs["report"]

    def _exclusion_prefix(self, entry: Entry) -> str:
        """What goes before a label in ``--exclude`` to mean this recording's electrode alone."""
        source, well = Path(entry.header.source), entry.header.well
        others = {Path(other.header.source) for other in self._entries.values()} - {source}
        ends = ("/".join(source.parts[-n:]) for n in range(1, len(source.parts)))
        unique = (end for end in ends if not any(is_named(other, end) for other in others))
        return f"{next(unique, source)}:" * bool(others) + f"{well}_" * bool(well)

    def _arguments(self, command: str) -> list[str]:
        return forms.arguments(command, self.fields, self.paths)

    def _entry(self, number: int) -> Entry:
        if number not in self._entries:
            raise ParameterError("That recording is no longer among those read. Reload the page.")
        return self._entries[number]

    def _path(self, name: str) -> Path | None:
        return Path(text) if (text := self.fields.get(name)) else None

    def _output(self, command: str) -> Path:
        if path := self._path(f"{command}.output"):
            return path
        raise ParameterError("Say where the results go first.")

    def _set_share_read(self, share: float) -> None:
        self._share_read = share


def _default_output(paths: list[Path]) -> Path:
    """Beside the data and named after them, so that one study's results never replace another's."""
    data = paths[0] if len(paths) == 1 else paths[0].parent
    folder = data.parent if os.access(data.parent, os.W_OK) else Path.cwd()
    return folder / f"{data.name if data.is_dir() else data.stem}-report"

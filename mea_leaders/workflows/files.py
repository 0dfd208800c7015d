"""Looking at files without analysing them: ``info``, ``manifest`` and ``convert``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mea_leaders.core.recording import Recording
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.registry import check_options, read
from mea_leaders.io.writers import check_output, save
from mea_leaders.parallel.execute import executor
from mea_leaders.study.discovery import Study, identify
from mea_leaders.study.headers import header
from mea_leaders.study.inputs import find_inputs, input_files, reason_in
from mea_leaders.study.loading import load
from mea_leaders.study.manifest import write_manifest
from mea_leaders.utils.errors import MeaLeadersError, NoSpikesError, OutputError
from mea_leaders.utils.progress import Progress
from mea_leaders.workflows.reporting.batch import Batch, nothing_found, nothing_read, study_warnings
from mea_leaders.workflows.reporting.one_input import kept_reads

INFO_VERSION = 1
_IDENTITY = ("well", "culture", "age_days", "group", "condition", "start_time")


def file_info(path: Path, options: ReadOptions, progress: Progress) -> dict[str, Any]:
    """What was read at or under ``path`` and every assumption made, as plain JSON values."""
    check_options(options)
    inputs = find_inputs([path], options)
    if not inputs.paths:
        raise nothing_found([path], inputs.passed_over)
    found, problems, passed_over = [], {}, list(inputs.passed_over)
    for number, source in enumerate(inputs.paths, 1):
        try:
            found += [(header(each), _facts(each)) for each in read(source, options)]
        except MeaLeadersError as error:
            if isinstance(error, NoSpikesError) and source != path:
                passed_over.append((source, reason_in(error, source)))
            else:
                problems[str(source)] = str(error)
        progress(number / len(inputs.paths))
    if not found:
        raise nothing_read(problems.values()) if problems else nothing_found([path], passed_over)
    study, facts = identify([head for head, _ in found], None), {id(h): f for h, f in found}
    recordings = []
    for entry in study.entries:
        own = facts[id(entry.header)]
        identity = {name: getattr(entry, name) for name in _IDENTITY}
        assumptions = list(dict.fromkeys([*own.pop("assumptions"), *entry.notes]))
        recordings.append({"recording": entry.name, **own, **identity, "assumptions": assumptions})
    return {
        "format_version": INFO_VERSION,
        "recordings": recordings,
        "warnings": study_warnings(study),
        "passed_over": [{"source": str(p), "reason": reason} for p, reason in passed_over],
        "problems": [{"source": source, "problem": text} for source, text in problems.items()],
    }


def _facts(recording: Recording) -> dict[str, Any]:
    metadata = recording.metadata
    return {
        "source": metadata["source"],
        "format": metadata["format"],
        "electrodes": recording.n_electrodes,
        "silent_electrodes": int((recording.spike_counts == 0).sum()),
        "spikes": recording.n_spikes,
        "start_s": recording.start_s,
        "stop_s": recording.stop_s,
        "duration_s": recording.duration_s,
        "intervals_s": recording.intervals.tolist(),
        "stimuli": recording.stimuli["time_s"].nunique(),
        "segment": metadata.get("segment"),
        "has_positions": recording.positions is not None,
        "simulated": "simulation" in metadata,
        "labels": recording.labels.tolist(),
        "assumptions": [str(sentence) for sentence in metadata.get("assumptions", [])],
    }


def infer_manifest(
    folder: Path,
    path: Path,
    options: ReadOptions,
    jobs: int | None,
    overwrite: bool,
    progress: Progress,
) -> tuple[Study, list[str], list[str]]:
    """Write what can be inferred. Gives that, the warnings, and the inputs' problems."""
    if path.exists() and not overwrite:
        raise OutputError(f"{path}: exists already. Choose another name, or pass --overwrite.")
    with executor(jobs) as pool, kept_reads():
        batch = Batch(pool, None, progress)
        batch.find([folder], options, ())
        if any(item.path.resolve() == path.resolve() for item in batch.inputs):
            raise OutputError(f"{path}: is one of the inputs. Choose another name with -o.")
        study = identify([one.header for one in batch.survey(None, until=1)], None)
    write_manifest(study.entries, path, overwrite=overwrite)
    return study, study_warnings(study), list(batch.problems.values())


def convert_file(
    source: Path, path: Path, well: str | None, reading: dict[str, Any], overwrite: bool
) -> tuple[Sequence[Recording], list[str]]:
    """Read and write again. Gives the recordings, and what was assumed or could not be kept."""
    options = ReadOptions.of(reading)
    if any(path.resolve() == file.resolve() for file in [source, *input_files(source, options)]):
        raise OutputError(f"{path}: is an input, which is never changed. Name another file.")
    check_output(path, overwrite)
    found = [load(source, well=well, **reading)] if well else read(source, options)
    assumed = [text for each in found for text in each.metadata.get("assumptions", [])]
    return found, [*dict.fromkeys(assumed), *save(found, path, overwrite=overwrite)]

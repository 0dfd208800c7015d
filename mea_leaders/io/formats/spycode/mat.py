"""SpyCode's peak trains: a folder per recording, a .mat file per electrode."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.core.note import Note
from mea_leaders.io.containers.variable import Sparse, fields, scalar
from mea_leaders.io.containers.variables import open_variables, variable_names
from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import channel_table, natural

_TRAIN = "peak_train"


class _Train(NamedTuple):
    samples: NDArray[Any]
    """Counted from 1, as in MATLAB and in SpyCode's text files."""
    length: int
    rate_hz: float | None
    artifacts: NDArray[Any]
    """The samples at which a stimulus was detected."""


def _train(member: Source) -> _Train | None:
    with open_variables(member) as variables:
        if _TRAIN not in variables:
            return None
        train = variables[_TRAIN]
        if isinstance(train.value, Sparse) and train.value.shape[1] == 1:
            rows, length = train.value.rows, train.value.shape[0]
        elif (dense := train.vector()) is not None and 2 * np.count_nonzero(dense) <= len(dense):
            rows, length = np.flatnonzero(dense), len(dense)
        else:
            raise member.damaged(f"its {_TRAIN} is not a column with a row per sample")
        rate = scalar(variables.get("fs")) or scalar(fields(variables.get("pars")).get("FS"))
        artifacts = variables["artifact"].vector() if "artifact" in variables else None
        marked = np.empty(0) if artifacts is None else artifacts[artifacts > 0]
        return _Train(rows + 1.0, length, float(rate) if rate else None, marked)


def _mat_files(folder: Path) -> list[Path]:
    found = [p for p in folder.iterdir() if p.name.lower().endswith((".mat", ".mat.gz"))]
    visible = [path for path in found if path.is_file() and not path.name.startswith(".")]
    return sorted(visible, key=lambda path: natural(path.name))


def _others(folder: Path, files: list[Path]) -> list[Path]:
    return sorted(p for p in set(folder.iterdir()) - set(files) if not p.name.startswith("."))


def _is_train(path: Path) -> bool:
    with Source(path) as member:
        return _TRAIN in variable_names(member)


def _recognises(source: Source) -> bool:
    if not source.is_folder:
        return _TRAIN in variable_names(source)
    files = _mat_files(source.path)
    # With folders or many other files in it, it is a study, whose recordings must not be hidden.
    others = _others(source.path, files) if files else []
    if len(files) <= len(others) or any(path.is_dir() for path in others):
        return False
    return any(_is_train(files[n]) for n in {0, len(files) // 2})


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    if not source.is_folder:
        raise source.error("is one electrode of a SpyCode recording. Name the folder that has it.")
    phases: dict[str, dict[str, _Train]] = {}
    files, total = _mat_files(source.path), 0
    passed_over = [f"{path.name} is passed over." for path in _others(source.path, files)]
    for path in files:
        with Source(path) as member:
            if (train := _train(member)) is None:
                passed_over.append(f"{path.name} holds no {_TRAIN}, and is passed over.")
                continue
            phase, _, label = Path(member.name).stem.rpartition("_")
        if label in phases.setdefault(phase, {}):
            raise source.error(f'has two files for electrode "{label}". Remove one.')
        phases[phase][label] = train
        source.check_limit("spikes", total := total + len(train.samples))
    if not phases:
        raise source.error(f"has no .mat file with a {_TRAIN}. Name a SpyCode ptrain folder.")
    results = []
    for phase, trains in phases.items():
        notes = [Note("left_out", sentence) for sentence in passed_over]
        results.append(found := Findings(source, options, segment=phase, notes=notes))
        _set_spikes(found, trains)
    return results


def _set_spikes(found: Findings, trains: dict[str, _Train]) -> None:
    lengths, rates = {t.length for t in trains.values()}, {t.rate_hz for t in trains.values()}
    if len(rates) > 1:
        raise found.source.error("mixes sampling rates. Keep one recording in each folder.")
    found.electrodes = channel_table(list(trains))
    samples, found.index = concatenate_trains([train.samples for train in trains.values()])
    found.set_samples(samples, rates.pop(), window=(0, max(lengths)))
    if len(lengths) > 1:
        sentence = "The electrodes' files differ in length; the longest gives the window."
        found.note("window_assumed", sentence)
    # Each electrode detects the same stimuli, a few samples apart.
    artifacts = max((train.artifacts for train in trains.values()), key=len)
    found.add_stimuli(artifacts / found.metadata["sampling_rate_hz"])


FORMAT = Format("spycode-mat", "SpyCode folder of .mat peak trains", _recognises, _read)

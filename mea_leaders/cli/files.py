"""``mea-leaders info``, ``manifest`` and ``convert``."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mea_leaders.cli import options as o
from mea_leaders.cli.console import answer, conclude, working
from mea_leaders.utils.words import count, join


def info(
    path: Annotated[Path, Argument(metavar="PATH", help="A file or folder of spike times.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON, for programs.")] = False,
    **reading: Any,
) -> None:
    """Show what is read from a file, and every assumption made."""
    with working("Reading") as progress:
        from mea_leaders.io.options import ReadOptions
        from mea_leaders.workflows.files import file_info

        found = file_info(path, ReadOptions(**reading), progress)
    answer(json.dumps(found, indent=2) if as_json else "\n".join(_lines(found)))
    conclude(found["warnings"], [problem["problem"] for problem in found["problems"]])


def _lines(found: dict[str, Any]) -> Iterator[str]:
    sources: dict[str, list[dict[str, Any]]] = {}
    for recording in found["recordings"]:
        sources.setdefault(recording["source"], []).append(recording)
    for source, wells in sources.items():
        yield f"{source} ({wells[0]['format']}{', simulated' * wells[0]['simulated']})"
        shared = [a for a in wells[0]["assumptions"] if all(a in w["assumptions"] for w in wells)]
        firing = {one["well"] for one in wells if one["spikes"] or one["segment"]}
        empty = list(dict.fromkeys(w["well"] for w in wells if w["well"] not in {None, *firing}))
        for one in (one for one in wells if one["well"] not in empty):
            silent = f" ({one['silent_electrodes']:,} silent)" * bool(one["silent_electrodes"])
            part = filter(None, [one["well"] and f"well {one['well']}", one["segment"]])
            well = "".join(f"{name}: " for name in part)
            positions = "with positions" if one["has_positions"] else "no positions"
            gaps = f" ({one['duration_s']:.10g} s observed)" * (len(one["intervals_s"]) > 1)
            yield (
                f"  {well}{count(one['spikes'], 'spike')} on "
                f"{count(one['electrodes'], 'electrode')}{silent}, {one['start_s']:.10g} to "
                f"{one['stop_s']:.10g} s{gaps}, {positions}"
            )
            names = ("culture", "age_days", "group", "condition", "start_time")
            known = [(name, one[name]) for name in names if one[name] is not None]
            yield "    " + "; ".join(
                f"{n}: {v if isinstance(v, str) else f'{v:g}'}" for n, v in known
            )
            yield from (f"    Assumed: {a}" for a in one["assumptions"] if a not in shared)
        if empty:
            yield f"  Wells with no spikes: {join(empty, most=96)}"
        labels = list(dict.fromkeys(label for one in wells for label in one["labels"]))
        yield f"  Labels: {join(labels, most=64)}"
        yield from (f"  Assumed: {sentence}" for sentence in shared)
    yield from (f"Passed over {one['source']}: {one['reason']}" for one in found["passed_over"])


def manifest(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The study's folder.")],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FILE", help="CSV or xlsx. By default FOLDER/manifest.csv."
        ),
    ] = None,
    jobs: o.Jobs = None,
    overwrite: o.ReplaceFile = False,
    **reading: Any,
) -> None:
    """Write each recording's culture, age and group, for editing.

    Correct the file in a spreadsheet, and pass it to `report --manifest`.
    """
    path = output or (folder if folder.is_dir() else folder.parent) / "manifest.csv"
    with working("Reading") as progress:
        from mea_leaders.io.options import ReadOptions
        from mea_leaders.workflows.files import infer_manifest

        options = ReadOptions(**reading)
        study, warnings, problems = infer_manifest(folder, path, options, jobs, overwrite, progress)
    cultures = count(len({entry.culture for entry in study.entries}), "culture")
    answer(f"Wrote {path}: {count(len(study.entries), 'recording')} of {cultures}.")
    conclude(warnings, problems)


def convert(
    source: Annotated[Path, Argument(metavar="IN", help="Any file that can be read.")],
    output: Annotated[Path, Argument(metavar="OUT", help="A .csv, .h5, .nwb or .nix file.")],
    well: o.Well = None,
    overwrite: o.ReplaceFile = False,
    **reading: Any,
) -> None:
    """Write a recording or a plate in another format."""
    with working("Converting"):
        from mea_leaders.workflows.files import convert_file

        recordings, notes = convert_file(source, output, well, reading, overwrite)
    conclude(notes=notes)
    spikes = count(sum(recording.n_spikes for recording in recordings), "spike")
    answer(f"Wrote {output}: {spikes} in {count(len(recordings), 'recording')}.")

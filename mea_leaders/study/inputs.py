"""Which of the things in a folder are recordings, and which files each one depends on."""

import glob
import os
import re
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.formats import electrode_files, nest, table
from mea_leaders.io.formats.axion import spike_list as axion
from mea_leaders.io.formats.spycode import text as spycode
from mea_leaders.io.own_files import own_files
from mea_leaders.io.recognition import format_named, recognised
from mea_leaders.io.source import Source, plain_name
from mea_leaders.io.tabular import plate_log
from mea_leaders.io.tabular.header import find_table
from mea_leaders.io.tabular.shape import is_burst_list
from mea_leaders.io.tabular.sheet import Sheet, sheets
from mea_leaders.utils.errors import NoSpikesError
from mea_leaders.utils.files import PARTIAL_PREFIX
from mea_leaders.utils.headings import find_column, parse_heading

MANIFEST = "a manifest, which is used if --manifest names it"
_WIDEST_MANIFEST = 20
# The formats whose folder may hold other things besides the files of its electrodes.
_MEMBERS = {spycode.FORMAT: spycode.members, electrode_files.FORMAT: electrode_files.members}
_KINDS = {
    "notes or a document": "md rst pdf doc docx odt rtf ppt pptx html htm tex log",
    "an image or a film": "png jpg jpeg tif tiff gif svg bmp eps fig avi mp4 mov",
    "a program": "py pyc ipynb m r rmd sh bat exe",
    "a set-up file": "toml yaml yml json xml ini cfg platemap",
    "electrode positions": "pos",
    "an archive, which must be unpacked to be read": "zip tar tgz 7z rar",
}
_KIND_OF = {f".{suffix}": kind for kind, names in _KINDS.items() for suffix in names.split()}
# A file named like this is meant as a recording, so it is reported if it cannot be read.
_RECORDING_SUFFIX = re.compile(
    r"\.(csv|tsv|tab|xls[xm]?|times|nextimestamps|gdf|dat|h5|hdf5?|nwb|nix|mat|npz|nex5?|plx|pl2|"
    r"smrx?|spk|bxr|brw)"
)
_RAW_SUFFIXES = (".raw", ".brw", ".mcd", ".msrd", ".msrs")
_NOTES_NAME = re.compile(r"(?i)(?<![a-z])(read_?me|notes?|licen[cs]e|metadata|protocol)(?![a-z])")
_STIMULI_NAME = re.compile(r"(?i)stimuli|(.*[-_ ])?stim(ulus|ulation)?[-_ ]?(times|onsets)")
# Tables that we write ourselves, by headings that no spike table has.
_OUR_TABLES = (
    {"recording", "leaders"},
    {"recording", "burstsled"},
    {"recording", "trigger"},
    {"source", "problem"},
    {"group", "halflife"},
)


@dataclass(frozen=True)
class Inputs:
    """What to read, and what was left aside, each with the reason."""

    paths: tuple[Path, ...]
    passed_over: tuple[tuple[Path, str], ...]


def find_inputs(paths: Sequence[Path], options: ReadOptions) -> Inputs:
    """The recordings at or under ``paths``, each once, in the order of their paths.

    A file that is named outright is always an input, and so is a damaged recording in a folder:
    reading it says what is wrong.
    """
    found: dict[str, Path] = {}
    passed: dict[Path, str] = {}
    walked: set[str] = set()
    for named in map(Path, paths):
        entries = _walk(named, options, walked) if os.path.isdir(named) else [(named, None)]  # noqa: PTH112
        for path, reason in entries:
            if reason is None:
                found.setdefault(os.path.realpath(path), path)
            else:
                passed[path] = reason
    inputs = set(found.values())
    for path in sorted(inputs):
        if path in inputs:
            for side in _side_files(path):
                if side in passed or side in inputs:
                    inputs.discard(side)
                    passed[side] = f"read with {path.name}"
    aside = sorted((path, why) for path, why in passed.items() if path not in inputs)
    return Inputs(tuple(sorted(inputs)), tuple(aside))


def input_files(path: Path, options: ReadOptions) -> list[Path]:
    """Every file that the result of reading ``path`` depends on."""
    if path.is_dir():
        files = [p for p in path.iterdir() if p.is_file() and not p.name.startswith(".")]
    else:
        files = [path, *_side_files(path), *plate_log.candidates(path)]
    if isinstance(options.layout, str | Path) and os.path.isfile(options.layout):  # noqa: PTH113
        files.append(Path(options.layout))
    if isinstance(options.stimuli, Path):
        files.append(options.stimuli)
    return sorted(set(files))


def reason_in(error: NoSpikesError, path: Path | str) -> str:
    """Why a file of a folder is passed over, which only reading it showed."""
    return "it " + str(error).removeprefix(f"{path}: ").removesuffix(".")


def is_manifest(path: Path, options: ReadOptions) -> bool:
    return path.is_file() and _other_kind(path, options) == MANIFEST


def _side_files(path: Path) -> list[Path]:
    try:
        if not path.is_file():
            return []
        positions = table.positions_file(path)
        threads = [part for part in nest.parts(path) if part != path]
    except OSError:
        return []
    if threads and not _is(nest.FORMAT, path):
        threads = []
    return [positions, *threads] if positions else threads


def _is(format: Format, path: Path) -> bool:
    try:
        with Source(path) as source:
            return path.is_file() and format.recognises(source)
    except Exception:  # Reading it will say what is wrong.
        return False


def _format_of(path: Path) -> Format | None:
    try:
        with Source(path) as source:
            return recognised(source) if path.is_dir() or path.is_file() else None
    except Exception:  # Reading it will say what is wrong.
        return None


def _walk(
    folder: Path, options: ReadOptions, walked: set[str], ours: Set[Path] = frozenset()
) -> Iterator[tuple[Path, str | None]]:
    """Each input under a folder with None, and each other thing with what it is."""
    if (real := os.path.realpath(folder)) in walked:
        return
    walked.add(real)
    try:
        children = sorted(folder.iterdir())
    except OSError:
        yield folder, None
        return
    if results := own_files(folder):
        # Results may have been written among the recordings, so only they are left out.
        yield folder, "the files of an earlier report"
        ours = results | ours
    children = [child for child in children if child not in ours]
    whole = _format_of(folder)
    if whole is None and options.format:
        named = format_named(options.format)
        with Source(folder) as source:
            whole = named if named.recognises(source) else None
    if whole is not None:
        yield folder, None
        if (members := _MEMBERS.get(whole)) is None:
            return
        trains = {path for files in members(folder).values() for path in files.values()}
        children = [child for child in children if child not in trains]
    for child in children:
        if child.name.startswith(PARTIAL_PREFIX):
            yield child, "an unfinished output"
        elif child.name.startswith((".", "~$", "__")) or child.name.lower() == "thumbs.db":
            yield child, "hidden, or a program's own"
        elif not os.path.isdir(child):  # noqa: PTH112
            yield child, _other_kind(child, options)
        elif child.is_symlink() and Path(real).is_relative_to(child.resolve()):
            yield child, "a link to a folder above it"
        else:
            yield from _walk(child, options, walked, ours)


def _other_kind(path: Path, options: ReadOptions) -> str | None:
    """What a file is, if it is neither a recording nor meant to be one."""
    suffix = Path(plain_name(path)).suffix.lower()
    if suffix in _KIND_OF:
        return _KIND_OF[suffix]
    if isinstance(options.stimuli, Path) and path.resolve() == options.stimuli.resolve():
        return "the table of stimuli"
    if _STIMULI_NAME.fullmatch(Path(plain_name(path)).stem):
        return "times of stimuli, which are used if --stimuli names them"
    try:
        if path.exists() and not path.is_file():
            return "not a regular file"
        if suffix in _RAW_SUFFIXES and (export := _export_of(path)):
            return f"a raw file, whose spikes are in {export.name}"
        with Source(path) as source:
            if sheets(source):
                return _text_kind(source, options)
            meant = options.format or suffix == ".txt" or _RECORDING_SUFFIX.fullmatch(suffix)
            return None if meant or recognised(source) else "not a kind of spike file that we know"
    except Exception:  # Reading it will say what is wrong.
        return None


def _export_of(raw: Path) -> Path | None:
    for other in sorted(raw.parent.glob(f"{glob.escape(raw.stem)}[._]*")):
        ending = plain_name(other)[len(raw.stem) :].lower()
        if ending in (".spk", ".bxr", ".h5", ".txt", "_spike_list.csv"):
            return other
    return None


def _text_kind(source: Source, options: ReadOptions) -> str | None:
    first = sheets(source)[0]
    if axion.other_export(first):
        return "an Axion export without spike times"
    shapes = [shape for sheet in sheets(source) if (shape := table.shape_or_none(sheet, options))]
    if any(shape.named and shape.kind == "long" for shape in shapes):
        return None
    if kind := _table_kind(first):
        return kind
    if any(shape.named for shape in shapes) or recognised(source) not in (None, table.TABLE):
        return None
    meant = shapes or _RECORDING_SUFFIX.fullmatch(source.suffix) or _is_mostly_numbers(first)
    return None if meant and not _NOTES_NAME.search(source.name) else "notes or a document"


def _table_kind(sheet: Sheet) -> str | None:
    for row in sheet.sample[:10]:
        headings = [parse_heading(cell) for cell in row.cells[:60]]
        names = {heading.name for heading in headings}
        has = {
            r
            for r in ("x", "y", "well", "group", "culture", "time")
            if find_column(headings, r) is not None
        }
        if "time" in has or len(headings) < 2:
            continue
        if any(marks <= names for marks in _OUR_TABLES):
            return "a table of an earlier report"
        if {"recordingfilename", "divgroup"} <= names:
            return "MEA-NAP's batch table"
        if "path" in names or (names & {"file", "filename"} and has):
            return MANIFEST if len(headings) <= _WIDEST_MANIFEST else "a table of measures"
        if {"x", "y"} <= has:
            return "electrode positions, which are used if --layout names them"
        is_grid = row.cells[1:3] == ["1", "2"] and plate_log.is_named_as_log(sheet.source.name)
        if {"well", "group"} <= has or is_grid:
            return "a plate log"
    if sheet.sample and is_burst_list(find_table(sheet, ReadOptions())):
        return "a list of bursts"
    return None


def _is_mostly_numbers(sheet: Sheet) -> bool:
    text = "".join(cell for row in sheet.sample for cell in row.cells)
    return len(re.findall(r"\d", text)) > 0.4 * len(text)

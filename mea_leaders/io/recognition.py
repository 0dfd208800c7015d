"""Recognise a file's format, or say why it cannot be read and what to do instead."""

from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.formats import FORMATS, table
from mea_leaders.io.formats import named_neo_io as neo_io
from mea_leaders.io.formats.axion import spike_list as axion
from mea_leaders.io.source import EMPTY, Source
from mea_leaders.io.tabular.sheet import sheets
from mea_leaders.utils.errors import unknown_name

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "is an old Excel or Office file, or a locked one. Save it as xlsx or CSV.",
    b"PK\x03\x04": "is a zip archive, and not a workbook. Unpack it, or save the table as xlsx.",
    b"\x89HDF": "is HDF5 in a layout that we do not know. Export its spike times as a table.",
}


def format_named(name: str) -> Format:
    """One of our formats, or a Neo IO."""
    ours = {candidate.name: candidate for candidate in FORMATS}
    if found := ours.get(name.strip().lower()) or neo_io.named_format(name):
        return found
    raise unknown_name("format", name, [*ours, "the name of a Neo IO"])


def recognised(source: Source) -> Format | None:
    """The first format that recognises the input, if any does."""
    return next((candidate for candidate in FORMATS if candidate.recognises(source)), None)


def choose(source: Source, options: ReadOptions) -> Format:
    """The format to read an input with."""
    path = source.path
    if not path.exists():
        raise source.error("does not exist. Check the path.")
    if not (source.is_folder or path.is_file()):
        raise source.error("is a pipe or a device. Save its content as a file, and name that.")
    found = format_named(options.format) if options.format else recognised(source)
    if not (source.is_folder or source.head or (found and not options.format)):
        raise source.error(EMPTY)
    if found:
        return found
    if source.is_folder:
        raise source.error("is a folder, and not one recording. Name a file in it.")
    for sheet in sheets(source)[:1]:
        if reason := axion.other_export(sheet):
            raise sheet.not_spikes(reason)
        # It reads the table with the user's options, or says what the table is instead.
        return table.TABLE
    if source.suffix in (".xlsx", ".xlsm") and source.head.startswith(b"PK"):
        raise source.error("is an empty workbook. Check that the export finished.")
    for signature, message in _UNREADABLE.items():
        if source.head.startswith(signature):
            raise source.error(message)
    raise source.error(
        "is not a spike file that we know. Export the spike times as a table with the columns "
        "time_s and electrode, or name a Neo IO with --format."
    )

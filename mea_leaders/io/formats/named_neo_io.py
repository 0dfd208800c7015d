"""Any of Neo's readers, when the user names it. Neo is never left to choose one."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from mea_leaders.core.recording import Recording
from mea_leaders.io.containers.hdf5 import is_hdf5, open_hdf5
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.formats import maxwell, phy
from mea_leaders.io.formats.neo import matlab as neo_matlab
from mea_leaders.io.formats.neo import nix
from mea_leaders.io.formats.neo import raw as neo_raw
from mea_leaders.io.formats.neo.blocks import from_blocks, neo_errors
from mea_leaders.io.formats.nwb import reading as nwb
from mea_leaders.utils.errors import ParameterError

_REFUSED = {
    "pickle": "loading a pickle runs whatever code is in it",
    "elphy": "it evaluates text from the file",
    "plexon2": "it downloads and runs a program",
    "neuroshare": "it runs a vendor's program",
    "neurosharectypes": "it runs a vendor's program",
    "neuroshareapi": "it runs a vendor's program",
    "example": "it makes its data up",
    "asciispiketrain": "it rounds times to seven digits",
    "asciisignal": "it reads a table of spikes as voltage",
}


def named_format(name: str) -> Format | None:
    """The format for a Neo IO's name, or None if Neo has no such IO.

    ``BlackrockIO``, ``blackrock`` and ``neo:BlackrockIO`` are the same.
    """
    wanted = _bare(name)
    if wanted in _REFUSED:
        raise ParameterError(
            f'format "{name}" is one of Neo\'s that we never use, because {_REFUSED[wanted]}. '
            "Export the spikes as a table of time_s and electrode."
        )
    if wanted in _OURS:
        return _OURS[wanted]
    import neo

    for reader in neo.io.iolist:
        if _bare(reader.__name__) == wanted:
            title = reader.__name__
            return Format(title, f"Neo's {title}", lambda _: False, partial(_read_with, reader))
    return None


def _bare(name: str) -> str:
    lower = name.strip().lower()
    return lower.removeprefix("neo:").removeprefix("neo.io.").removesuffix("io")


def _read_with(reader: Any, source: Source, options: ReadOptions) -> Iterable[Findings | Recording]:
    from neo.rawio.baserawio import BaseRawIO

    if is_hdf5(source):
        with open_hdf5(source) as root:
            root.check_all()
    path = source.path if source.is_folder else source.plain_path
    wants_folder = "dir" in str(getattr(reader, "rawmode", None) or reader.mode)
    with neo_errors(source, f"input is not one for Neo's {reader.__name__}, or it"):
        opened = reader(str(path.parent if wants_folder and not source.is_folder else path))
        if isinstance(opened, BaseRawIO):
            return neo_raw.read_raw(source, opened, options)
        return from_blocks(source, opened.read(), options)


# Neo's names for what we read with more checks, or where Neo gives no spikes.
_OURS = {
    "neuroexplorer": neo_raw.NEX,
    "plexon": neo_raw.PLEXON,
    "spike2": neo_raw.SPIKE2,
    "nix": nix.FORMAT,
    "nixiofr": nix.FORMAT,
    "neomatlab": neo_matlab.FORMAT,
    "nwb": nwb.FORMAT,
    "phy": phy.FORMAT,
    "maxwell": maxwell.FORMAT,
}

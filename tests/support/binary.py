"""What the tests of the binary readers share: the example writers, and a way to compare."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np

from mea_leaders.io.assemble import assemble
from mea_leaders.io.formats import FORMATS, spycode_text
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.source import Source
from mea_leaders.utils.errors import ParameterError

EXAMPLES = Path(__file__).parents[2] / "io"
BINARY_FORMATS = FORMATS[: FORMATS.index(spycode_text.FORMAT)]
make = SimpleNamespace(**runpy.run_path(str(EXAMPLES / "make_binary_examples.py")))


def recognised(path):
    with Source(path) as source:
        return next((found for found in BINARY_FORMATS if found.recognises(source)), None)


def read(path, **options):
    """What the reader itself gives, before the registry adds layouts and notes to it."""
    with Source(path) as source:
        try:
            return assemble(recognised(path).read(source, ReadOptions(**options)))
        except ParameterError as error:  # The registry does the same.
            raise source.error(str(error)) from error


def trains(recording):
    return {
        label: t.tolist() for label, t in zip(recording.labels, recording.trains(), strict=True)
    }


TRUTH = {label: train.tolist() for label, train in zip(make.LABELS, make.TRAINS, strict=True)}


def notes(recording):
    return " ".join(recording.metadata.get("assumptions", []))


def edited(path, write, changes=(), attributes=()):
    """An HDF5 example with members replaced, added or, where the value is None, removed."""
    write(path)
    with h5py.File(path, "r+") as file:
        for name, value in dict(changes).items():
            if name in file:
                del file[name]
            if value is not None:
                file[name] = value
        for name, entries in dict(attributes).items():
            file[name].attrs.update(entries)
    return path


def voltage(*shape):
    return np.random.default_rng(0).normal(0, 20, shape)

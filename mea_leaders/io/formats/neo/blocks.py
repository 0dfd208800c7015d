"""From what a Neo IO returns to recordings."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import named_segments
from mea_leaders.io.containers.checks import parsing
from mea_leaders.io.source import Source

# What Neo adds for its own bookkeeping.
_INTERNAL = ("nix_name", "neo_name")


@contextmanager
def neo_errors(source: Source, kind: str) -> Iterator[None]:
    """Like ``parsing``, but a library that is not installed is no fault of the file."""
    with parsing(source, kind), warnings.catch_warnings():
        # Neo warns about signals, which we never use.
        warnings.simplefilter("ignore")
        try:
            yield
        except ImportError as error:
            raise source.error(
                f"Neo needs another package to read it ({error}). Install that, and try again."
            ) from error


def from_blocks(source: Source, blocks: Sequence[Any]) -> list[Recording]:
    """A recording for each segment that has spike trains."""
    segments = [(block, segment) for block in blocks for segment in block.segments]
    parts = {}
    for number, (block, segment) in enumerate(segments, 1):
        if trains := list(segment.spiketrains):
            source.check_limit("electrodes", len(trains))
            source.check_limit("spikes", sum(len(train) for train in trains))
            segment.annotations = {**block.annotations, **segment.annotations}
            for item in (segment, *trains):
                item.annotations = {k: v for k, v in item.annotations.items() if k not in _INTERNAL}
            segment.file_origin = None
            parts[str(number)] = [Recording.from_neo(segment)]
    if not parts:
        raise source.no_spikes("signals or events", "in it")
    return named_segments(parts)

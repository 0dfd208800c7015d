"""From what a Neo IO returns to recordings."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mea_leaders.core.neo_bridge import names_stimuli
from mea_leaders.core.recording import Recording
from mea_leaders.io.containers.checks import parsing
from mea_leaders.io.findings import Findings
from mea_leaders.io.options import EVENTS, ReadOptions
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


def from_blocks(source: Source, blocks: Sequence[Any], options: ReadOptions) -> list[Findings]:
    """The findings of each segment that has spike trains, under its name or else its number."""
    segments = [(block, segment) for block in blocks for segment in block.segments]
    names = segment_names([segment.name for _, segment in segments])
    results = []
    for name, (block, segment) in zip(names, segments, strict=True):
        if trains := list(segment.spiketrains):
            source.check_limit("electrodes", len(trains))
            source.check_limit("spikes", sum(len(train) for train in trains))
            segment.annotations = {**block.annotations, **segment.annotations}
            for item in (segment, *trains):
                item.annotations = {k: v for k, v in item.annotations.items() if k not in _INTERNAL}
            segment.file_origin = None
            for event in segment.events if options.stimuli == EVENTS else ():
                event.name = event.name if names_stimuli(str(event.name)) else f"stim {event.name}"
            results.append(found := Findings.of(source, options, Recording.from_neo(segment)))
            found.segment = name
    if not results:
        raise source.no_spikes("signals or events", "in it")
    return results


def segment_names(names: Sequence[object]) -> list[str]:
    """The segments' own names, after their numbers from 1 unless the names tell them apart."""
    texts = [str(name or "").strip() for name in names]
    if all(texts) and len(set(texts)) == len(texts):
        return texts
    return [f"{number} {text}".strip() for number, text in enumerate(texts, 1)]

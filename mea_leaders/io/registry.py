"""Read one input: recognise its format, run that reader, and finish its recordings."""

from pathlib import Path

from mea_leaders.core.layout import Layout, get_layout
from mea_leaders.core.recording import Recording
from mea_leaders.io import review
from mea_leaders.io.assemble import assemble
from mea_leaders.io.formats import native
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.placement import place
from mea_leaders.io.recognition import choose, format_named
from mea_leaders.io.source import Source
from mea_leaders.io.stimuli import read_stimuli
from mea_leaders.io.tabular import plate_log
from mea_leaders.utils.errors import MeaLeadersError, ParameterError, ReadError


def check_options(options: ReadOptions) -> Layout | None:
    """Refuse a wrong format, layout or stimuli before any file is read, and give the layout."""
    if options.format is not None:
        format_named(options.format)
    if isinstance(options.stimuli, Path):
        read_stimuli(options.stimuli)
    return None if options.layout is None else get_layout(options.layout)


def read(path: Path, options: ReadOptions) -> list[Recording]:
    """Every recording in one input: a file, or a folder that is a single recording.

    Whatever the input holds, only a ``MeaLeadersError`` is raised.
    """
    layout = check_options(options)
    try:
        with Source(path) as source:
            chosen = choose(source, options)
            found = assemble(chosen.read(source, options))
        if not found:
            raise source.error("holds no recording. Check that it is the right file.")
        found = plate_log.apply(path, found)
        found = review.with_options_applied(path, found, options)
        if options.pool_units:
            found = [review.pooled(recording) for recording in found]
        # Our own files come back as they were written.
        ours = chosen is native.FORMAT
        if layout is not None or not ours:
            found = place(path, found, layout, chosen.name)
        add_notes = review.with_doubts_restored if ours else review.with_spike_notes
        return [add_notes(r).with_metadata(source=str(path), format=chosen.name) for r in found]
    except ParameterError as error:
        raise ReadError(f"{path}: {error}") from error
    except MeaLeadersError:
        raise
    except MemoryError:
        raise ReadError(f"{path}: does not fit in memory. Split it, or use fewer --jobs.") from None
    except OSError as error:
        raise ReadError(
            f"{path}: cannot be read ({error.strerror or error}). Check its permissions."
        ) from error
    except Exception as error:  # Other libraries' parsers raise nearly anything on a damaged file.
        raise ReadError(
            f"{path}: cannot be read, and may be damaged ({type(error).__name__}: {error}). "
            "Export it again, or name its format with --format."
        ) from error

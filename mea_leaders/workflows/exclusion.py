"""``--exclude``, as every command understands it."""

from collections.abc import Iterable, Sequence

from mea_leaders.core.recording import Recording, with_assumption
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.words import join


def labels_of(exclude: Iterable[str]) -> tuple[str, ...]:
    """Each once, from one label or several."""
    return tuple(dict.fromkeys(map(str, [exclude] if isinstance(exclude, str) else exclude)))


def without(recording: Recording, names: tuple[str, ...]) -> tuple[Recording, list[str]]:
    """Drop electrodes, and say which names matched. ``34`` is that electrode of every well,
    ``A1_34`` that of one; a sorted unit also goes with its electrode."""
    if not names:
        return recording, []
    well, table = recording.metadata.get("well"), recording.electrodes
    dropped, matched = [], set()
    for label, site in zip(table.index, table.get("site", table.index), strict=True):
        if hits := {label, str(site), f"{well}_{label}"}.intersection(names):
            dropped.append(label)
            matched |= hits
    if dropped:
        recording = with_assumption(recording.exclude(dropped), f"Excluded: {join(dropped)}.")
    return recording, sorted(matched)


def no_such_electrode(lacking: str, names: Sequence[str]) -> ParameterError:
    """``lacking`` begins the sentence, as in "no recording has an"."""
    return ParameterError(
        f"--exclude: {lacking} electrode {join(names)}. "
        "`mea-leaders info FILE` lists a file's labels."
    )


def unmatched_exclusions(names: Iterable[str]) -> list[str]:
    """For a run in which some input failed, and may have had them."""
    return [f"--exclude {name} matches nothing in the inputs that could be read." for name in names]

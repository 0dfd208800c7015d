"""The errors that we raise on purpose. Each message gives the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class MeaLeadersError(Exception):
    """The base class of every error that is caused by the input, and not by a bug.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> try:
    ...     ml.load("missing.h5")
    ... except ml.MeaLeadersError as error:
    ...     print(type(error).__name__)
    ReadError
    """


class ParameterError(MeaLeadersError, ValueError):
    """An argument, option or set-up value is not valid.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> try:
    ...     ml.simulators.lif(neurons=0)
    ... except ml.ParameterError as error:
    ...     print(error)
    neurons must be at least 1 and at most 4,000,000, got 0.
    """


class ReadError(MeaLeadersError):
    """A file cannot be read as a recording.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> try:
    ...     ml.load("missing.h5")
    ... except ml.ReadError as error:
    ...     print(error)
    missing.h5: ...
    """


class NoSpikesError(ReadError):
    """A sound file that holds something other than spike times. In a folder it is passed over."""


class OutputError(MeaLeadersError):
    """A result cannot be written where it was asked for.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from pathlib import Path
    >>> Path("not-a-folder").touch()
    >>> try:
    ...     ml.save(ml.simulators.planted(), "not-a-folder/culture.h5")
    ... except ml.OutputError as error:
    ...     print(error)
    not-a-folder...
    """


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> ParameterError:
    """The error for a name that is not among ``choices``, with the nearest one if any is near."""
    known = list(choices)
    near = get_close_matches(str(name).lower(), known, n=1)
    hint = f' Did you mean "{near[0]}"?' if near else ""
    listed = (
        f" Choose from: {', '.join(known)}." if known and (len(known) <= 12 or not near) else ""
    )
    return ParameterError(f'unknown {kind} "{name}".{hint}{listed}')

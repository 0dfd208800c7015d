"""The errors that we raise on purpose. Each message gives the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class MeaLeadersError(Exception):
    """Base of every error that is the input's fault and not a bug."""


class ParameterError(MeaLeadersError, ValueError):
    """An argument, option or set-up value makes no sense."""


class ReadError(MeaLeadersError):
    """A file cannot be read as a recording."""


class OutputError(MeaLeadersError):
    """A result cannot be written where it was asked for."""


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> ParameterError:
    """The error for a name that is not among ``choices``, with the nearest one if any is near."""
    known = list(choices)
    near = get_close_matches(str(name).lower(), known, n=1)
    hint = f' Did you mean "{near[0]}"?' if near else ""
    listed = (
        f" Choose from: {', '.join(known)}." if known and (len(known) <= 12 or not near) else ""
    )
    return ParameterError(f'unknown {kind} "{name}".{hint}{listed}')

"""The outcome of one item of work: its result, or a ``Failure`` that says why there is none."""

import logging
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from mea_leaders.io.own_files import LOG
from mea_leaders.utils.errors import MeaLeadersError

Item = TypeVar("Item")
Value = TypeVar("Value")

MEMORY_ADVICE = "Run again with fewer --jobs, or on a machine with more memory."


class ExecutionError(MeaLeadersError):
    """The work cannot be run, because the workers or their scheduler are missing or unfit.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> issubclass(ml.ExecutionError, ml.MeaLeadersError)
    True
    """


@dataclass(frozen=True)
class Failure:
    """Why one item has no result. ``details`` is the traceback of an unexpected exception."""

    message: str
    details: str = field(default="", compare=False, repr=False)

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Describe an exception in a sentence for the user."""
        if isinstance(error, MeaLeadersError):
            return cls(str(error))
        if isinstance(error, MemoryError):
            return cls(f"There was not enough memory. {MEMORY_ADVICE}")
        details = "".join(traceback.format_exception(error))
        if isinstance(error, OSError):
            return cls(f"{error}. Check the path, its permissions and the free space.", details)
        place = traceback.extract_tb(error.__traceback__)[-1]
        return cls(
            f"Unexpected {type(error).__name__} in {Path(place.filename).name}, "
            f"line {place.lineno}: {str(error).rstrip('.')}. "
            "This is a bug in mea-leaders; please report it.",
            details,
        )

    def log(self, subject: str, folder: Path | None) -> str:
        """Log the traceback, if there is one, and return the message with where to find it.

        It goes to Python's ``logging``, which ``--debug`` shows, and is appended to the log file
        in the result folder. ``subject`` names the item that failed.
        """
        if not self.details:
            return self.message
        entry = f"{time.strftime('%Y-%m-%d %H:%M:%S')} {subject}\n{self.details}"
        logging.getLogger("mea_leaders").debug(entry)
        if folder is not None:
            with suppress(OSError):  # A full disk must not hide the failure itself.
                folder.mkdir(parents=True, exist_ok=True)
                with (folder / LOG).open("a", encoding="utf-8", errors="backslashreplace") as file:
                    print(entry, file=file)
                return f"{self.message} The traceback is in {LOG}, in the result folder."
        return f"{self.message} --debug shows the traceback."


def attempt(function: Callable[[Item], Value], item: Item) -> Value | Failure:
    """Call the function, and turn whatever it raises, except Ctrl-C, into a ``Failure``."""
    try:
        return function(item)
    except (Exception, SystemExit) as error:
        if is_interruption(error):
            raise KeyboardInterrupt from None
        return Failure.of(error)


def is_interruption(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused this error. When it comes during a kernel, numba raises another."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None

"""What becomes of one item of work: its result, or the reason why there is none."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from mea_leaders.utils.errors import MeaLeadersError

Item = TypeVar("Item")
Value = TypeVar("Value")

MEMORY_ADVICE = "Run again with fewer --jobs, or on a machine with more memory."


class ExecutionError(MeaLeadersError):
    """No item can be run: the workers or their scheduler are missing or unfit."""


@dataclass(frozen=True)
class Failure:
    """Why one item has no result. ``details`` is the traceback, if the cause is a bug."""

    message: str
    details: str = field(default="", compare=False, repr=False)


def attempt(function: Callable[[Item], Value], item: Item) -> Value | Failure:
    """Call the function. Only Ctrl-C gets through."""
    try:
        return function(item)
    except MeaLeadersError as error:
        return Failure(str(error))
    except MemoryError:
        return Failure(f"There was not enough memory. {MEMORY_ADVICE}")
    except OSError as error:
        return Failure(f"{error}. Check the path, its permissions and the free space.")
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Failure(
            f"Unexpected {type(error).__name__} in {Path(place.filename).name}, "
            f"line {place.lineno}: {str(error).rstrip('.')}. "
            "This is a bug in mea-leaders; please report it.",
            traceback.format_exc(),
        )

"""Options that several commands share. Nothing heavy is imported: ``--help`` must be quick."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from mea_leaders.cli.console import show_tracebacks
from mea_leaders.utils.errors import ParameterError

if TYPE_CHECKING:
    import quantities as pq


def _text(name: str, metavar: str | None, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


_READING = {
    "format": (str, "NAME", "A reader or Neo IO. By default the content decides."),
    "layout": (str, "NAME|FILE", "Electrode positions: mcs-8x8, 4x4@350, a CSV file, ..."),
    "time_unit": (str, "s|ms|us", "For files that do not state their unit."),
    "sampling_rate": (float, "HZ", "For files whose times are sample numbers."),
    "time_column": (str, "NAME", "The column or variable with the times."),
    "electrode_column": (str, "NAME", "The column or variable with the electrodes."),
    "pool_units": (bool, None, "Merge the sorted units of each electrode."),
    "start": (float, "SECONDS", "Leave out what comes before this time on the recording's clock."),
    "stop": (float, "SECONDS", "Leave out what comes after this time."),
    "stimuli": (str, "FILE", "A table of the stimuli: time_s, and optionally electrode and well."),
}
"""The type, placeholder and help of each keyword of ``load``."""
_DEBUG = {"debug": (bool, None, "Show the traceback of an unexpected error.")}

Well = Annotated[str | None, _text("--well", "WELL", "One well of a plate, such as A1.")]

Bursts = Annotated[
    str,
    Option(
        "--bursts",
        metavar="PARAMS",
        help="auto; the paper's cf, df or wf; or SPIKES,WINDOW_MS,GAP_MS such as 20,20,10.",
    ),
]
Score = Annotated[str, Option("--score", metavar="NAME", help="eckmann or zbinden.")]
MinQuiet = Annotated[
    float | None,
    _text("--min-quiet", "MS", "Bursts after less quiet than this count for no leader."),
]
Exclude = Annotated[
    list[str] | None,
    _text("--exclude", "LABEL,...", "Electrodes to leave out. A1_34 is 34 in well A1 alone."),
]
Jobs = Annotated[int | None, _text("--jobs", "N", "Worker processes. By default one per core.")]
Scheduler = Annotated[str | None, _text("--scheduler", "ADDRESS", "Run on a Dask cluster instead.")]
Seed = Annotated[int, Option("--seed", metavar="N", help="The same seed gives the same results.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace files that are not earlier results of this command.")
]
ReplaceFile = Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")]
Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Where the results go.")]


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command ``--debug`` and, if it takes ``**reading``, the options for reading files."""

    @functools.wraps(command)
    def run(*, debug: bool, **arguments: Any) -> None:
        if debug:
            show_tracebacks()
        for edge in arguments.keys() & {"start", "stop"}:
            arguments[edge] = with_unit(arguments[edge], "s")
        command(**arguments)

    own = dict(inspect.signature(command).parameters)
    shared: dict[str, Any] = _READING | _DEBUG if own.pop("reading", None) else _DEBUG
    for name, (kind, metavar, text) in shared.items():
        option = _text(f"--{name.replace('_', '-')}", metavar, text)
        own[name] = inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if kind is bool else None,
            annotation=Annotated[kind | None, option],
        )
    run.__signature__ = inspect.Signature(list(own.values()))  # type: ignore[attr-defined]
    return run


def labels(exclude: list[str] | None) -> list[str]:
    """The items of a repeatable option, each use of which may list several with commas."""
    return [label.strip() for text in exclude or () for label in text.split(",") if label.strip()]


def with_unit(value: float | None, unit: str) -> "pq.Quantity | None":
    """An option's number as a quantity, or None if the option was not given."""
    import quantities as pq

    return None if value is None else pq.Quantity(value, unit)


def auto_or_ms(text: str, option: str) -> "pq.Quantity | str":
    """The word ``auto``, or a number of milliseconds as a quantity."""
    import quantities as pq

    try:
        return "auto" if text.strip().lower() == "auto" else float(text) * pq.ms
    except ValueError:
        raise ParameterError(f'{option} takes auto or milliseconds, got "{text}".') from None

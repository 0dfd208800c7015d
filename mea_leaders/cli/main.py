"""The ``mea-leaders`` command."""

import os
import sys
from typing import Annotated

import typer

from mea_leaders import __version__
from mea_leaders.cli import compare, files, fit, report, simulate
from mea_leaders.cli.app import app as open_app
from mea_leaders.cli.console import say
from mea_leaders.cli.options import with_shared_options
from mea_leaders.parallel.outcome import Failure, is_interruption
from mea_leaders.utils.errors import MeaLeadersError
from mea_leaders.utils.startup import collect_garbage_seldom

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 all done; 1 some inputs failed and the rest are reported; "
    "2 wrong usage, or nothing could be read.",
)
for command in (
    report.report,
    open_app,
    files.info,
    files.manifest,
    files.convert,
    simulate.simulate,
    compare.compare,
    fit.fit,
):
    app.command()(with_shared_options(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mea-leaders {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Find the electrodes that start network bursts, in recordings and in simulations.

    Start with: mea-leaders report FILE_OR_FOLDER, or mea-leaders app
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command. An error is one message and exit status 2."""
    # Work is spread over processes, and BLAS threads on top of those only slow each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_garbage_seldom()
    try:
        app(arguments, prog_name="mea-leaders")
    except MeaLeadersError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        say("Error: this machine ran out of memory. Try a shorter recording or a smaller network.")
        sys.exit(2)
    except Exception as error:
        if is_interruption(error):
            sys.exit(130)
        say(f"Error: {Failure.of(error).log('mea-leaders', None)}")
        sys.exit(2)

"""``mea-leaders app``."""

import signal
import sys
from typing import Annotated

from typer import Option

from mea_leaders.cli.console import say


def app(
    port: Annotated[
        int | None, Option(metavar="N", min=0, max=65535, help="By default any free port.")
    ] = None,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Open a page in the browser, to go from a folder to a report by clicking.

    Only this computer can reach it, and only with the token in the printed address.
    """
    from mea_leaders.app.server import serve

    def announce(address: str) -> None:
        # An orderly exit also ends the runs that the app has started.
        for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):
            signal.signal(getattr(signal, name), lambda *_: sys.exit(0))
        print(f"The app is at {address}", flush=True)
        say("Keep this window open while you use it. Ctrl-C ends it.")

    serve(port or 0, not no_browser, announce)

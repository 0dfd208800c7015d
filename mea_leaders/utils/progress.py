"""How long work tells its caller how far it is."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done, from 0 to 1."""

INTERVAL_VARIABLE = "_MEA_LEADERS_PROGRESS_S"
"""The environment variable by which the app asks a command to log its progress more often."""

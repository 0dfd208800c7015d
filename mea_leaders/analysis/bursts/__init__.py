"""Network bursts: their detection, their parameters, and the activity in them."""

from mea_leaders.analysis.bursts.detection import as_bursts

__all__ = ["as_bursts"]

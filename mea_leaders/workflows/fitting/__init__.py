"""Fitting a spiking network to a recording."""

from mea_leaders.workflows.fitting.result import Fit
from mea_leaders.workflows.fitting.run import fit_lif

__all__ = ["Fit", "fit_lif"]

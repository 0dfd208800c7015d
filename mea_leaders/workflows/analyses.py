"""The analyses that every recording gets after its bursts and leaders, in the page's order."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import quantities as pq

from mea_leaders.analysis.bursts.activity import activity_statistics
from mea_leaders.analysis.bursts.growth import preburst_growth
from mea_leaders.analysis.leaders.connectivity import connectivity
from mea_leaders.analysis.leaders.leadership import Leaders
from mea_leaders.analysis.leaders.wiring import explain_leaders, has_wiring
from mea_leaders.analysis.propagation.locality import locality
from mea_leaders.analysis.propagation.order import firing_order
from mea_leaders.analysis.propagation.origins import burst_origins
from mea_leaders.analysis.propagation.prediction import predict_bursts
from mea_leaders.analysis.propagation.signatures import leader_signatures
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.spikes.firing import electrode_statistics
from mea_leaders.analysis.spikes.quality import flag_electrodes
from mea_leaders.analysis.spikes.synchrony import sttc
from mea_leaders.analysis.stability.change import trigger_change
from mea_leaders.analysis.stability.windows import sliding_leaders
from mea_leaders.plot import connectivity as connectivity_plots
from mea_leaders.plot.bursts import activity, growth
from mea_leaders.plot.chart.model import Chart
from mea_leaders.plot.models import wiring
from mea_leaders.plot.propagation import locality as locality_plots
from mea_leaders.plot.propagation import order, origins, prediction, signatures
from mea_leaders.plot.spikes import firing, quality, synchrony
from mea_leaders.plot.stability import change, windows
from mea_leaders.workflows.settings import Settings


class Analysis(NamedTuple):
    """``run`` gives None where the analysis does not apply."""

    title: str
    run: Callable[[Leaders, Settings], Result | None]
    charts: Callable[[Any], Sequence[Chart]]
    question: str = ""
    """What it answers, as the page puts it. By default the page shows the title."""
    terms: str = ""
    """The meaning of a word in its answer."""


def _around_event(leaders: Leaders, settings: Settings) -> Result | None:
    recording, at = leaders.bursts.recording, settings.event_s
    if at is None or not recording.start_s < at < recording.stop_s:
        return None
    return trigger_change(leaders, at=at * pq.s, seed=settings.seed)


def _of_model_neurons(leaders: Leaders, _: Settings) -> Result | None:
    return explain_leaders(leaders) if has_wiring(leaders.bursts.recording) else None


def _graph(leaders: Leaders, settings: Settings) -> Result | None:
    return connectivity(leaders, seed=settings.seed) if settings.connectivity else None


ANALYSES = (
    Analysis("Before and after", _around_event, lambda result: [change.change_chart(result)],
             "Did the event change who starts?"),
    Analysis("What makes a leader", _of_model_neurons, wiring.charts, "What makes a leader?"),
    Analysis("Origins", lambda x, _: burst_origins(x), origins.charts, "Where do episodes start?"),
    Analysis("Connectivity", _graph, connectivity_plots.charts, "Which electrodes fire together?"),
    Analysis("Locality", lambda x, s: locality(x, seed=s.seed), locality_plots.charts,
             "Does activity start locally?",
             "A pre-burst is the run of spikes just before a burst."),
    Analysis("Stability", lambda x, _: sliding_leaders(x), windows.charts,
             "Do the first electrodes change?",
             "A trigger is the electrode that fires a burst's first spike."),
    Analysis("Signatures", lambda x, s: leader_signatures(x, seed=s.seed), signatures.charts,
             "Does a burst show who led it?",
             "A signature is the pattern of spike counts in the bursts of one leader."),
    Analysis("Aborted bursts", lambda x, s: predict_bursts(x, seed=s.seed), prediction.charts,
             "Do leaders decide if a start succeeds?",
             "An aborted burst is a run of spikes that dies out before it becomes a burst."),
    Analysis("Firing order", lambda x, s: firing_order(x, seed=s.seed), order.charts,
             "Do electrodes join in a fixed order?"),
    Analysis("Growth", lambda x, s: preburst_growth(x, seed=s.seed), growth.charts,
             "How fast does an episode build up?"),
    Analysis("Activity", lambda x, _: activity_statistics(x), activity.charts,
             "How active is the culture?"),
    Analysis("Single electrodes", lambda x, _: electrode_statistics(x), firing.charts,
             "How regularly do electrodes fire?"),
    Analysis("Synchrony", lambda x, _: sttc(x), synchrony.charts, "How synchronous is the firing?",
             "The STTC is the spike time tiling coefficient of Cutts and Eglen (2014)."),
    Analysis("Noise and artefacts", lambda x, _: flag_electrodes(x), quality.charts,
             "Is any electrode noisy?"),
)  # fmt: skip


def analyse(leaders: Leaders, settings: Settings) -> Iterator[tuple[Analysis, Any]]:
    for analysis in ANALYSES:
        if (result := analysis.run(leaders, settings)) is not None:
            yield analysis, result

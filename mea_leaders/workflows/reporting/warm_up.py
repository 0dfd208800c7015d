"""The first run's compilation, shared between two workers. Left alone, each would do all of it."""

from mea_leaders.analysis.bursts.detection import find_bursts
from mea_leaders.analysis.bursts.runs import participation
from mea_leaders.analysis.leaders.leadership import find_leaders
from mea_leaders.analysis.propagation.origins import burst_origins
from mea_leaders.analysis.spikes.firing import electrode_statistics
from mea_leaders.analysis.spikes.quality import flag_electrodes
from mea_leaders.analysis.spikes.synchrony import sttc
from mea_leaders.parallel.execute import Pool
from mea_leaders.utils.jit import awaits_cache
from mea_leaders.workflows.analyses import ANALYSES
from mea_leaders.workflows.settings import Settings


def compile_kernels(pool: Pool) -> None:
    """Fill numba's cache on disk, from which every worker then loads the kernels."""
    if pool.workers > 1 and awaits_cache(participation):
        # A failure here would come again in the real work, where it is reported.
        list(pool.map(_analyse_an_example, [True, False]))


def _analyse_an_example(from_the_start: bool) -> None:
    """Run the report's analyses, forwards or backwards, so that the two workers meet half way."""
    from mea_leaders.simulators.planted_culture import planted

    recording = planted(preset="rich", electrodes=20, burst_spikes=4, burst_rate_hz=0.1)
    if not from_the_start:
        # These need no bursts, whose kernels the other worker is compiling meanwhile.
        for analysis in (flag_electrodes, sttc, electrode_statistics):
            analysis(recording)
    leaders = find_leaders(find_bursts(recording))
    if from_the_start:
        burst_origins(leaders)
    for step in ANALYSES if from_the_start else reversed(ANALYSES):
        step.run(leaders, Settings())

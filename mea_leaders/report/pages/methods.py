"""The paragraph that a user pastes into a paper."""

from collections.abc import Collection

from mea_leaders import __version__
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.report.pages.page import Section
from mea_leaders.utils.words import join

_REFERENCES = (
    "Cutts CS, Eglen SJ (2014). Detecting pairwise correlations in spike trains: an objective "
    "comparison of methods and application to the study of retinal waves. J Neurosci 34:14288.",
    "Eckmann J-P, Jacobi S, Marom S, Moses E, Zbinden C (2008). Leader neurons in population "
    "bursts of 2D living neural networks. New J Phys 10:015011.",
    "Ham MI, Bettencourt LM, McDaniel FD, Gross GW (2008). Spontaneous coordinated activity in "
    "cultured networks: analysis of multiple ignition sites, primary circuits, and burst phase "
    "delay distributions. J Comput Neurosci, doi:10.1007/s10827-007-0059-1.",
    "Wagenaar DA, Madhavan R, Pine J, Potter SM (2005). Controlling bursting in cortical cultures "
    "with closed-loop multi-electrode stimulation. J Neurosci 25:680.",
)
_ZBINDEN = (
    "Zbinden C (2011). Leader neurons in leaky integrate and fire neural network simulations. "
    "J Comput Neurosci."
)
_SCORES = {
    "eckmann": "the score of Eckmann et al. (2008), by which a leader scores above 3 and leads at "
    "least 3% of the bursts that have a pre-burst",
    "zbinden": "the score of Zbinden (2011), by which a leader scores above 3",
}


def methods_section(
    params: Collection[BurstParams],
    *,
    automatic: bool,
    score: str,
    min_quiet_ms: float | None,
    exclude: Collection[str],
    seed: int,
) -> Section:
    """``params`` are the distinct sets that were used."""
    rest = f"{min_quiet_ms or 0:g} ms"
    if min_quiet_ms is None:
        rest = "100 ms (or a quarter of the mean quiet period, where that was shorter)"
    sentences = [
        f"Spike times were analysed with mea-leaders {__version__} (seed {seed}).",
        f"Electrodes {join(list(exclude), most=100)} were excluded." * bool(exclude),
        "Spikes were classed as in-burst, pre-burst, aborted burst or isolated after Eckmann et "
        f"al. (2008), a burst being {_definition(params)}.",
        "These parameters were chosen from the data, one set for each culture, with thresholds "
        "above the peaks of surrogates in which each electrode was shifted in time." * automatic,
        f"Bursts that began within {rest} of the end of the last were taken as reverberations, and "
        "left out of the test for leaders.",
        "An electrode was a confirmed leader if it opened more bursts than its share of quiet "
        "spikes, of quiet run starts and of burst activity each predicted (one-sided Fisher and "
        "binomial tests, the largest p-value, Bonferroni-corrected for the electrodes, α = 0.05), "
        "a burst's credit being shared among its early spikes by the chance that each was the "
        "first and no bystander.",
        f"We also report {_SCORES[score]}, and the major burst leaders of Ham et al. (2008).",
        "Leader signatures and the prediction of aborted bursts were evaluated on held-out bursts.",
        "Synchrony was the spike time tiling coefficient with a 50 ms window (Cutts and Eglen "
        "2014), and burstiness the index of Wagenaar et al. (2005).",
    ]
    references = [*_REFERENCES, *[_ZBINDEN] * (score == "zbinden")]
    return Section("Methods", [" ".join(filter(None, sentences))], notes=references)


def _definition(params: Collection[BurstParams]) -> str:
    if len(params) == 1:
        return next(iter(params)).describe()

    def ranged(name: str) -> str:
        values = sorted({getattr(p, name) for p in params} - {None})
        return "–".join(f"{value:g}" for value in dict.fromkeys(values[:1] + values[-1:]))

    broad = f" or, in some, {ranged('broad_electrodes')} different electrodes within 50 ms,"
    return (
        f"at least {ranged('min_spikes')} spikes (depending on the culture) within "
        f"{ranged('window_ms')} ms,{broad * any(p.broad_electrodes for p in params)} in a run of "
        f"spikes with no gap above {ranged('max_gap_ms')} ms"
    )

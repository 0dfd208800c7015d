"""The paragraph that a user pastes into a paper."""

from collections.abc import Collection
from dataclasses import replace

from mea_leaders import __version__
from mea_leaders.analysis.bursts.grouping import EVOKED_WITHIN_S
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.leaders.confirmation import SMALLEST_EXCESS, SMALLEST_RELATIVE_EXCESS
from mea_leaders.analysis.leaders.connectivity import SURROGATES, WINDOW_S
from mea_leaders.analysis.leaders.openers import CROWDED_HZ, LOOK_BACK_S
from mea_leaders.analysis.leaders.strength import NAMED_FROM
from mea_leaders.report.pages.page import Section, question
from mea_leaders.report.study_results import StudyResults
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
_TCPL = (
    "Filer DL, Kothiya P, Setzer RW, Judson RS, Martin MT (2017). tcpl: the ToxCast pipeline for "
    "high-throughput screening data. Bioinformatics 33:618."
)
_OF_METHODS = ("area", "quiet_baseline", "no_baseline", "missing_day")
_SCORES = {
    "eckmann": "the score of Eckmann et al. (2008), by which a leader scores above 3 and leads at "
    "least 3% of the bursts that have a pre-burst",
    "zbinden": "the score of Zbinden (2011), by which a leader scores above 3",
}


def methods_section(
    params: Collection[BurstParams],
    common: BurstParams | None,
    gaps_ms: Collection[float],
    *,
    automatic: bool,
    score: str,
    min_quiet_ms: float | None,
    episode_gap_ms: float | None,
    exclude: Collection[str],
    connectivity: bool,
    seed: int,
) -> Section:
    """``params`` and ``gaps_ms`` are those used, and ``common`` the set for comparing groups."""
    is_chosen = min_quiet_ms is None and episode_gap_ms is None
    sentences = [
        f"Spike times were analysed with mea-leaders {__version__} (seed {seed}).",
        f"Electrodes {join(list(exclude), most=100)} were excluded." * bool(exclude),
        "Spikes were classed as in-burst, pre-burst, aborted burst or isolated after Eckmann et "
        f"al. (2008), a burst being {_definition(params)}.",
        "These parameters were chosen from the data, one set for each culture, with thresholds "
        "above the peaks of surrogates in which each electrode was shifted in time." * automatic,
        common
        and "The rates, durations and sizes of bursts and of episodes were compared between "
        f"groups under one definition: {common.describe()}.",
        gaps_ms and f"Bursts less than {_range(gaps_ms)} ms apart were grouped into one episode.",
        "Only time in which the array was quiet counted towards that limit. It was chosen for each "
        "recording where the hazard of the next burst fell more than twofold (binomial test, "
        "α = 0.01), and was otherwise 100 ms or a quarter of the mean pause, whichever was shorter."
        * is_chosen,
        f"Bursts after less than {min_quiet_ms or 0:g} ms of quiet counted for no leader."
        * (min_quiet_ms is not None),
        "Analyses of how activity starts used the first burst of each episode, except those within "
        f"{EVOKED_WITHIN_S:g} s after a known stimulus.",
        "An episode's credit was shared among its early spikes by the chance that each was the "
        f"first and no bystander or, above {CROWDED_HZ:g} spikes/s between bursts, equally among "
        f"the electrodes that began to fire in the {1e3 * LOOK_BACK_S:g} ms before its steep rise.",
        "An electrode was a confirmed leader if its credit exceeded what any mixture of its shares "
        "of spikes at rest, of run starts at rest and of burst activity predicted, among the "
        "mixtures that fitted the other electrodes (one-sided Fisher and binomial tests, the "
        "largest p-value, Bonferroni-corrected for the electrodes, α = 0.05), and exceeded it by "
        f"more than {SMALLEST_EXCESS:.0%} of the episodes (or an even share of them, if less) and "
        f"{SMALLEST_RELATIVE_EXCESS:.0%} of the prediction (α = 0.05).",
        f"Leader strength was the excess share of the electrodes that stood out in {NAMED_FROM} "
        f"episodes, measured on the other episodes and averaged over all such choices.",
        f"We also report {_SCORES[score]}, and the major burst leaders of Ham et al. (2008).",
        "A cone and a plane were fitted robustly to the electrodes' first spikes in each episode, "
        "with each electrode's spike count as a covariate. Recurring origins were found with a "
        "circular scan test against starts anywhere (binomial, Bonferroni-corrected, α = 0.05).",
        f"Two electrodes were connected if their STTC within {1e3 * WINDOW_S:g} ms exceeded that "
        f"of {SURROGATES} circularly shifted surrogates, at a false discovery rate of 5%."
        * connectivity,
        "Leader signatures and the prediction of aborted bursts were evaluated on held-out bursts.",
        "Synchrony was the spike time tiling coefficient with a 50 ms window (Cutts and Eglen "
        "2014), and burstiness the index of Wagenaar et al. (2005).",
    ]
    references = [*_REFERENCES, *[_ZBINDEN] * (score == "zbinden")]
    paragraph = " ".join(str(each) for each in sentences if each)
    return question(
        "What do I write under Methods?", "A paragraph to copy.", paragraph, notes=references
    )


def with_statistics(methods: Section, results: StudyResults) -> Section:
    """Add a paragraph on the tests between groups and on the dose-response, where any were made."""
    sentences, references = [], []
    if results.comparison.table["p_value"].count():
        sentences += [
            "With the culture or well as the unit, groups were compared on the same plates and at "
            "the same ages by Welch's test, or by the paired t-test where the same cultures were "
            "seen on both sides, and p-values were adjusted by Holm's method.",
            "The values compared were percent of each culture's baseline."
            * results.compares_changes,
        ]
    if results.screen and results.has_doses:
        sentences += [
            "For dose-response, each well's values were divided by "
            + "its own baseline, and then by " * (results.baseline is not None)
            + "the median of its plate's controls.",
            *(note for note in results.screen.notes if getattr(note, "kind", "") in _OF_METHODS),
            "Constant, Hill and rise-and-fall models were fitted with Student-t errors (4 degrees "
            "of freedom), after Filer et al. (2017). A hit had a trend with the dose (permutation "
            "test, α = 0.05, not adjusted), a lower AIC than the constant, and a change beyond "
            "three robust SDs of the controls and beyond 10%; a fall by over 90% was always large "
            "enough. The 95% intervals of AC50s were widened profile likelihood intervals.",
        ]
        references.append(_TCPL)
    paragraph = " ".join(filter(None, sentences))
    return replace(methods, text=[*methods.text, paragraph], notes=[*methods.notes, *references])


def _definition(params: Collection[BurstParams]) -> str:
    if len(params) == 1:
        return next(iter(params)).describe()

    def ranged(name: str) -> str:
        return _range({getattr(p, name) for p in params} - {None})

    broad = f" or, in some, {ranged('broad_electrodes')} different electrodes within 50 ms,"
    return (
        f"at least {ranged('min_spikes')} spikes (depending on the culture) within "
        f"{ranged('window_ms')} ms,{broad * any(p.broad_electrodes for p in params)} in a run of "
        f"spikes with no gap above {ranged('max_gap_ms')} ms"
    )


def _range(values: Collection[float]) -> str:
    ordered = sorted(values)
    return "–".join(f"{value:g}" for value in dict.fromkeys(ordered[:1] + ordered[-1:]))

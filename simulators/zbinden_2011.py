"""Regenerate the results of Zbinden (2011), J Comput Neurosci, with the paper's values beside ours.

    python simulators/zbinden_2011.py [--seconds 1500] [--seed 1] [--jobs N] [-o FOLDER]

Prints Table 3, Eq. 6, the numbers in the paper's text and captions, the leader-removal experiment,
and how often a leading electrode is on a leading neuron. Writes them as CSV, and Figs. 2-12 as PNG.
Each case is one network and one run, where the paper averages five runs.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq
from matplotlib.figure import Figure

import mea_leaders as ml
from mea_leaders.analysis.leaders.wiring import Wiring, explain_leaders, neurons_behind
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import PALETTE, Axis, Chart, Line, Points, Rule
from mea_leaders.plot.models.wiring import (
    wiring_coefficients_chart,
    wiring_profile_chart,
    wiring_scores_chart,
)
from mea_leaders.plot.spikes.raster import raster_chart

TABLE_3 = {"A": 0.88, "B": 0.92, "C": 0.92, "D": 0.91, "E": 0.91, "F": 0.93, "G": 0.93, "H": 0.93}
BURSTS, SUBSET_BURSTS = "100,15,5", "20,15,5"
ARRAY_NETWORKS = 10
SCORE = Axis("Leadership score")


def explained(recording: ml.Recording, bursts: str = BURSTS) -> Wiring:
    return explain_leaders(ml.find_bursts(recording, bursts))


def table_3(runs: dict[str, ml.Recording], wiring: dict[str, Wiring]) -> pd.DataFrame:
    rows = {}
    for case, paper in TABLE_3.items():
        run, result = runs[case], wiring[case]
        formula = result.predictions.loc["equation_7"]
        rows[case] = {
            "paper": paper,
            "efficiency": formula["efficiency"],
            "nobody": result.predictions.at["nobody", "efficiency"],
            "auc": formula["auc"],
            "eq_8": result.predictions.at["equation_8", "efficiency"],
            "named": formula["named"],
            "leaders": result.table["leader"].sum(),
            "spikes_hz": run.n_spikes / run.duration_s,
            "bursts_hz": result.n_bursts / run.duration_s,
            "restarts": run.metadata["reinitialisations"],
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def equation_6(wiring: dict[str, Wiring]) -> pd.DataFrame:
    """The paper averages each coefficient over the runs in which it has a meaning."""
    fits = pd.DataFrame({case: wiring[case].coefficients["fit"] for case in TABLE_3})
    # Without inhibitory neurons, the coefficient of the type is a mere intercept.
    fits.loc["excitatory", "A"] = np.nan
    paper = wiring["F"].coefficients[["paper", "paper_sd"]]
    return paper.assign(mean=fits.mean(axis=1), sd=fits.std(axis=1)).join(fits)


def numbers_in_text(
    wiring: dict[str, Wiring], subset: Wiring, late: dict[str, Wiring]
) -> pd.DataFrame:
    def correlation(case: str, column: str) -> float:
        return wiring[case].table["score"].corr(wiring[case].table[column])

    f, c = wiring["F"].table, wiring["C"].table
    rows = [
        ("connections per neuron", "11", wiring["F"].mean_connections),
        ("share of leaders, all neurons (B)", "0.05-0.10", wiring["B"].table["leader"].mean()),
        ("share of leaders, 60 neurons (B)", "0.15", subset.table["leader"].mean()),
        ("Fig. 5a: inhibitory leaders", "rare", (f["leader"] & (f["excitatory"] == 0)).sum()),
        ("Fig. 5b: r, excitatory inputs", "-0.29", correlation("F", "excitatory_sources")),
        ("Fig. 7: same verdict in C and F", "above 0.9", (f["leader"] == c["leader"]).mean()),
        ("Fig. 8a: r, excitatory outputs", "0.09", correlation("F", "excitatory_targets")),
        ("Fig. 8b: r, inhibitory outputs", "-0.14", correlation("F", "inhibitory_targets")),
        ("Fig. 9: r, excitatory outputs (D)", "0.35", correlation("D", "excitatory_targets")),
        ("Fig. 10: efficiency", "0.93", wiring["Fig. 10"].summary()["prediction_efficiency"]),
        ("Fig. 11: Eq. 9", "11.5", late["B"].active_inputs),
        ("Fig. 12: Eq. 9", "11.9", late["E"].active_inputs),
    ]
    return pd.DataFrame(rows, columns=["quantity", "paper", "ours"]).set_index("quantity")


def leader_removal(before: Wiring, seconds: float, seed: int) -> tuple[pd.DataFrame, Chart]:
    """Section 4.2: take every leader out of case F, and run it again."""
    removed = before.table.index[before.table["leader"]]
    after = explained(
        ml.simulators.lif(duration=seconds * pq.s, seed=seed, removed_neurons=removed)
    )
    earlier, now = before.table["score"].drop(removed), after.table
    runners_up = earlier.rank(ascending=False) <= now["leader"].sum()
    values = {
        "leaders removed": len(removed),
        "bursts before": before.n_bursts,
        "bursts after": after.n_bursts,
        "new leaders": now["leader"].sum(),
        "share of them that were next in line": runners_up[now["leader"]].mean(),
        "that share by chance": runners_up.mean(),
    }
    axes = Axis("Score before"), Axis("Score after")
    chart = Chart("Without the leaders", "", *axes, [dots(earlier, now["score"]), Rule(y=3)])
    return pd.Series(values).to_frame("ours"), chart


def electrodes_on_leaders(seconds: float, seed: int) -> pd.DataFrame:
    """Confirmed electrodes that hear a confirmed neuron, beside the other electrodes that do."""
    cases = [("zbinden-f", seconds / 2.5, SUBSET_BURSTS), ("culture", 1.2 * seconds, "auto")]
    found: dict[tuple[str, str], list[pd.DataFrame]] = {}
    for preset, length, array_bursts in cases:
        for network in range(seed, seed + ARRAY_NETWORKS):
            whole = ml.simulators.lif(preset=preset, duration=length * pq.s, seed=network)
            truth = ml.find_leaders(ml.find_bursts(whole, BURSTS), score="zbinden")
            for mea in ("mcs-8x8", "subset"):
                seen = ml.simulators.through_array(whole, mea, seed=network)
                behind = neurons_behind(ml.find_bursts(seen, array_bursts), truth)
                found.setdefault((preset, mea), []).append(behind)
    rows = {}
    for case, tables in found.items():
        electrodes = pd.concat(tables)
        leading, others = (electrodes[electrodes["confirmed"] == kind] for kind in (True, False))
        rows[case] = {
            "confirmed_electrodes": len(leading),
            "on_confirmed_neuron": leading["hears_confirmed"].mean(),
            "others_on_confirmed": others["hears_confirmed"].mean(),
            "on_paper_leader": leading["hears_leader"].mean(),
            "others_on_paper_leader": others["hears_leader"].mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def dots(x: pd.Series, y: pd.Series) -> Points:
    return Points(x, y, size=3.5)


def rasters(bursts: ml.Bursts) -> list[Chart]:
    """A second of activity, and in it a burst whose pre-burst is longer than most."""
    table = bursts.table
    burst = table.sort_values("preburst_spikes").iloc[3 * len(table) // 4]
    start = burst["start_s"]
    charts = [raster_chart(bursts, start - a, start + b) for a, b in [(0.5, 0.5), (0.05, 0.04)]]
    rows = Axis("Neuron", 0, bursts.recording.n_electrodes)
    return [
        replace(chart, y=rows, layers=[replace(layer, size=4) for layer in chart.layers])
        for chart in charts
    ]


def over_time(recording: ml.Recording, bursts: str, neurons: list[str], title: str) -> Chart:
    edges = np.linspace(0, recording.duration_s, 6)
    parts = [recording.between(edges[i] * pq.s, edges[i + 1] * pq.s) for i in range(5)]
    scores = pd.DataFrame([explained(part, bursts).table["score"] for part in parts])
    lines = [
        Line((edges[1:] + edges[:-1]) / 2, scores[neuron], f"neuron {neuron}", color)
        for neuron, color in zip(neurons, PALETTE, strict=False)
    ]
    return Chart(title, "", Axis("Time (s)"), SCORE, [*lines, Rule(y=3)])


def figures(
    runs: dict[str, ml.Recording],
    wiring: dict[str, Wiring],
    subset: ml.Recording,
    late: dict[str, Wiring],
) -> dict[str, list[Chart]]:
    def against(case: str, column: str) -> Chart:
        return replace(wiring_scores_chart(wiring[case], column), title=f"Case {case}")

    def scatter(x: pd.Series, label: str) -> Chart:
        return Chart("Case F", "", Axis(label), SCORE, [dots(x, f["score"]), Rule(y=3)])

    f = ml.find_leaders(ml.find_bursts(runs["F"], BURSTS), score="zbinden").table
    best_seen = explained(subset, SUBSET_BURSTS).table["score"].nlargest(3).index
    best = list(dict.fromkeys([*best_seen, *wiring["B"].table["score"].nlargest(3).index]))
    two_dynamics = scatter(wiring["C"].table["score"], "Score with the noise of case C")
    return {
        "fig02": rasters(ml.find_bursts(runs["B"], "500,15,5")),
        "fig03": [
            over_time(subset, SUBSET_BURSTS, best[:3], "The best three of 60 neurons"),
            over_time(runs["B"], BURSTS, best, "The same among all 900, and the best three there"),
        ],
        "fig04": [
            against("F", "threshold_z"),
            scatter(f["bursts_led"] / f["bursts_led"].sum(), "Share of bursts triggered"),
        ],
        "fig05": [against("F", "excitatory"), against("F", "excitatory_sources")],
        "fig06": [scatter(f["spikes"] / f["spikes"].sum(), "Share of all spikes")],
        "fig07": [replace(two_dynamics, layers=[*two_dynamics.layers, Rule(x=3)])],
        "fig08": [against("F", "excitatory_targets"), against("F", "inhibitory_targets")],
        "fig09": [against("D", "excitatory_targets")],
        "fig10": [wiring_scores_chart(wiring["Fig. 10"])],
        "fig11": [replace(wiring_profile_chart(late["B"]), title="Case B")],
        "fig12": [replace(wiring_profile_chart(late["E"]), title="Case E")],
        "eq06": [wiring_coefficients_chart(wiring["B"])],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=1500, help="length of each case")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, help="threads; by default one per core")
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parent / "output")
    options = parser.parse_args()
    folder, seconds, seed = options.output / "zbinden_2011", options.seconds, options.seed
    folder.mkdir(parents=True, exist_ok=True)

    def publish(name: str, table: pd.DataFrame) -> None:
        table.to_csv(folder / f"{name}.csv")
        print(f"\n{name}\n{table.to_string(float_format='{:.5g}'.format)}", flush=True)

    # Eq. 6 averages over networks, so each case has its own; C shares that of F, for Fig. 7.
    networks = {case: seed + number for number, case in enumerate("FABDEGH")} | {"C": seed}
    setups = {c: {"preset": f"zbinden-{c.lower()}", "network_seed": networks[c]} for c in TABLE_3}
    setups["Fig. 10"] = {"noise_kick": 0.0081, "network_seed": seed + len(networks)}
    recordings = ml.simulators.lif_many(
        setups.values(), duration=seconds * pq.s, seed=seed, jobs=options.jobs
    )
    runs = dict(zip(setups, recordings, strict=True))
    wiring = {case: explained(run) for case, run in runs.items()}
    late = {case: explained(runs[case], "150,15,5") for case in "BE"}
    subset = ml.simulators.through_array(runs["B"], "subset", seed=seed)
    publish("table_3", table_3(runs, wiring).round(3))
    publish("equation_6", equation_6(wiring).round(2))
    publish("text", numbers_in_text(wiring, explained(subset, SUBSET_BURSTS), late).round(2))
    removal, chart = leader_removal(wiring["F"], seconds, seed)
    publish("leader_removal", removal.round(2))
    for name, charts in {**figures(runs, wiring, subset, late), "removal": [chart]}.items():
        figure = Figure((6 * len(charts), 4.2), layout="constrained")
        for ax, panel in zip(
            figure.subplots(1, len(charts), squeeze=False)[0], charts, strict=True
        ):
            draw(panel, ax)
        figure.savefig(folder / f"{name}.png", dpi=130)
    publish("electrodes_on_leaders", electrodes_on_leaders(seconds, seed).round(2))
    print(f"\nTables and figures are in {folder}")


if __name__ == "__main__":
    main()

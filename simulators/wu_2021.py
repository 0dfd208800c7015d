"""Regenerate the results of Wu, Lin and Zhang (2021), with the paper's values beside ours.

    python simulators/wu_2021.py [--networks 200] [--seed 1] [-o FOLDER]

Prints Tables 1 to 4 and how often each ordering rule holds, and draws Figs. 1-8, under both
integrators where they differ. Ends with status 1 if a value strays from that of an independent
implementation.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq
from comparison import Sheet, arguments

from mea_leaders.plot.chart.model import PALETTE, Axis, Chart, Line, Points
from mea_leaders.plot.models.hierarchy import differences_chart, pattern_chart, propagation_chart
from mea_leaders.simulators import adaptive_exponential as ae
from mea_leaders.simulators import adex
from mea_leaders.simulators.adaptive_exponential.rules import RULES, rule_counts

PAPER_DELTA = [0.7337, 0.7337, 0.7296, 0.7081, 0.6704, 0.5552]
PAPER_PRIMARY = [[6], [6], [2], [0, 6], [2, 4], [0, 3]]
INTEGRATORS = ("euler", "converged")
DELTA = Axis("δ (ms)", low=0)
# The paper draws its small worlds without listing them. These have the d and dr of its Table 2.
SMALL_WORLDS = {
    7: {
        "initial_mv": [-63.3, -69.7, -70.0, -63.1, -64.6, -55.7, -51.9],
        "links": "01 02 03 12 13 15 16 23 25 26 36 45 46 56",
        "paper_d": [3, 5, 5, 4, 2, 4, 5],
        "paper_dr": [3, 1, 1, 1, 1, 1, np.nan],
        "independent_lags": [5.7, 3.7, 3.7, 3.6, 3.2, 3.5, 0],
    },
    8: {
        "initial_mv": [-69.7, -61.6, -67.2, -56.1, -68.2, -69.1, -52.6, -69.1, -63.6],
        "links": "01 04 12 14 15 16 18 23 27 35 36 38 46 47 48 56 57 67",
        "paper_d": [2, 6, 3, 4, 5, 4, 5, 4, 3],
        "paper_dr": [2, 1, 3, 1, 1, 1, np.nan, 1, 3],
        "independent_lags": [6.1, 3.9, 5.7, 3.6, 3.7, 3.6, 0, 3.5, 5.8],
    },
}


def curves(title: str, x: Axis, y: Axis, series: dict[str, pd.Series]) -> Chart:
    pairs = zip(series.items(), PALETTE, strict=False)
    return Chart(title, "", x, y, [Line(s.index, s, name, color) for (name, s), color in pairs])


def locked_phase(title: str, found: ae.Hierarchy) -> Chart:
    layers = [
        Points(rows["lag_ms"], rows.index, f"layer {layer:.0f}", PALETTE[int(layer) % 8])
        for layer, rows in found.table.groupby("layer")
    ]
    # Room is left for the legend, whose markers would pass for spikes.
    x = Axis(f"first spike of burst {found.burst} (ms)", high=1.4 * found.table["lag_ms"].max())
    return Chart(title, "", x, Axis("neuron", whole_numbers=True), layers)


def panels(title: str, found: ae.Hierarchy) -> list[Chart]:
    graph, differences = propagation_chart(found), differences_chart(found)
    return [locked_phase(title, found), graph, differences]


def last_delta(**settings: Any) -> float:
    return ae.synchrony(adex(integrator="euler", duration=34 * pq.s, **settings))[300]


def single_neuron(sheet: Sheet) -> None:
    resets, currents = np.arange(-50, -42.9, 0.25), np.arange(600, 1001, 25)
    patterns = ae.firing_patterns(reset_mv=resets, current_pa=currents, duration=4 * pq.s)
    lone = {"neurons": 1, "neighbours": 0, "initial_mv": -70.6, "cutoff_mv": 0, "step_ms": 0.005}
    charts, planes = [pattern_chart(patterns)], []
    for name, current, reset in ("Tonic spiking", 700, -57), ("Regular bursting", 660, -44):
        trace = ae.traces(duration=400 * pq.ms, current_pa=current, reset_mv=reset, **lone)
        v, w = trace["v_mv"][0], trace["w_pa"][0]
        title, x = f"{name}: {current} pA, reset {reset} mV", Axis("V (mV)", -85, -35)
        charts.append(Chart(title, "", Axis("time (ms)"), Axis("V (mV)"), [Line(v.index, v)]))
        grid = np.linspace(-85, -35, 400)
        still = current - 30 * (grid + 70.6) + 60 * np.exp((grid + 50.4) / 2)
        layers = [
            Line(v, w),
            Line(grid, still, "V-nullcline", PALETTE[1], dashed=True),
            Line(grid, 4 * (grid + 70.6), "w-nullcline", PALETTE[2], dashed=True),
        ]
        planes.append(Chart(name, "", x, Axis("w (pA)", -100, 1.1 * w.max()), layers))
    sheet.figure("fig1", charts + planes)
    case = {"preset": "wu-case-1", "duration": 3 * pq.s}
    voltages = {
        name: ae.traces(**case, **extra)["v_mv"][1].loc[2750:]
        for name, extra in {"coupled": {}, "uncoupled": {"excitatory_ns": 0}}.items()
    }
    sheet.figure(
        "fig2", [curves("Neuron 1 of case 1", Axis("time (ms)"), Axis("V (mV)"), voltages)]
    )


def initial_potentials(sheet: Sheet) -> None:
    pair, series = {"neurons": 2, "edges": [(0, 1)]}, {}
    for first in -51, -55, -60, -65:
        gaps = np.arange(0, min(first + 70.6, 10), 0.25)
        deltas = [last_delta(initial_mv=(first, first - gap), **pair) for gap in gaps]
        series[f"V0 = {first} mV"] = pd.Series(deltas, gaps)
    courses = {
        name: ae.synchrony(adex(initial_mv=(-60, -70), integrator=name, duration=34 * pq.s, **pair))
        for name in INTEGRATORS
    }
    ours = {name: course[300] for name, course in courses.items()}
    sheet.table("two_neurons", {"saturated δ at burst 300 (ms)": {"paper": 1.5, **ours}})
    charts = [
        curves("Two neurons, Euler", Axis("V0 − V1 (mV)"), DELTA, series),
        curves("From −60 and −70 mV", Axis("burst"), DELTA, courses),
    ]
    sheet.figure("fig3", charts)

    rest, starts = [-70.6] * 6, np.arange(-70.5, -50.5, 0.5)
    sweep = pd.Series([last_delta(initial_mv=[start, *rest]) for start in starts], starts)
    runs = {
        f"V0 = {start} mV": adex(initial_mv=[start, *rest], integrator="euler")
        for start in (-67, -63, -52)
    }
    charts = [
        Chart("Ring of 7, Euler", "", Axis("V0 (mV)"), DELTA, [Points(starts, sweep)]),
        curves("δ(n)", Axis("burst"), DELTA, {k: ae.synchrony(run) for k, run in runs.items()}),
    ]
    for name, run in runs.items():
        charts += [locked_phase(name, ae.spiking_hierarchy(run, burst=n)) for n in (1, 100)]
    sheet.figure("fig4", charts, columns=2)


def table_1(sheet: Sheet) -> None:
    rows, neurons, charts = {}, {}, []
    courses: dict[str, dict[str, pd.Series]] = {name: {} for name in INTEGRATORS}
    for case, (paper, primary) in enumerate(zip(PAPER_DELTA, PAPER_PRIMARY, strict=True), 1):
        for name in INTEGRATORS:
            run = adex(preset=f"wu-case-{case}", integrator=name, duration=111 * pq.s)
            courses[name][f"case {case}"] = ae.synchrony(run)
        euler, exact = (courses[name][f"case {case}"] for name in INTEGRATORS)
        found = ae.spiking_hierarchy(adex(preset=f"wu-case-{case}"), burst=100)
        converged = adex(preset=f"wu-case-{case}", integrator="converged")
        transient = ae.spiking_hierarchy(converged, burst=100, primary=primary)
        rows[case] = {
            "paper_delta": paper,
            "euler": euler[1000],
            "converged_100": exact[100],
            "converged_1000": exact[1000],
            "paper_primary": primary,
            "primary": found.primary,
            "layers_in_order": not rule_counts(found)[0, 1:].any(),
            "converged_in_order": not rule_counts(transient)[0, 1:].any(),
        }
        neurons[case] = found.table
        charts += panels(f"Case {case}", found)
        sheet.check(f"case {case}, δ of the paper, Euler", euler[1000], paper, 0.025)
        sheet.check(f"case {case}, converged δ at burst 1,000", exact[1000], 0, 0.001)
    sheet.table("table_1", rows)
    sheet.table("cases", pd.concat(neurons, names=["case"]))
    sheet.figure("fig5", charts[:9])
    sheet.figure("fig6", charts[9:])
    y = Axis("δ (ms)", 1e-5, 10, log=True)
    sheet.figure("integrators", [curves(k, Axis("burst"), y, v) for k, v in courses.items()])


def small_worlds(sheet: Sheet, seed: int) -> None:
    tables, charts = {}, []
    for case, world in SMALL_WORLDS.items():
        edges, start = (
            [list(map(int, link)) for link in world["links"].split()],
            world["initial_mv"],
        )
        run = adex(neurons=len(start), edges=edges, initial_mv=start, integrator="euler")
        found = ae.spiking_hierarchy(run, burst=100)
        tables[case] = found.table.assign(paper_d=world["paper_d"], paper_dr=world["paper_dr"])
        charts += panels(f"Case {case}", found)
        sheet.check(f"case {case}, lags", found.table["lag_ms"], world["independent_lags"], 1e-6)
    sheet.table("table_2", pd.concat(tables, names=["case"]))
    sheet.figure("fig7", charts)

    # The paper gives neither the graph nor the potentials behind Tables 3 and 4.
    run = adex(neurons=20, neighbours=8, rewiring=0.5, integrator="euler", **one_ahead(seed))
    found = ae.spiking_hierarchy(run, primary="highest")
    sheet.table("tables_3_4_on_our_graph", found.table.sort_values(["layer", "order"]))
    sheet.figure("fig8", panels("20 neurons", found))


def one_ahead(seed: int) -> dict[str, Any]:
    """The paper's condition for small worlds: one neuron starts far above the rest."""
    rest = np.random.default_rng(seed).uniform(-70.6, -60, 19)
    return {"initial_mv": [-52, *rest], "duration": 23 * pq.s, "seed": seed}


def rules(sheet: Sheet, networks: int, seed: int) -> None:
    ahead = one_ahead(seed)
    conditions = {
        "Euler, 4 neighbours, paper's rule": {
            **ahead,
            "integrator": "euler",
            "neighbours": 4,
            "primary": "paper",
        },
        "Euler, one ahead": {"integrator": "euler", **ahead},
        "Euler, all at random": {"integrator": "euler", **ahead, "initial_mv": None},
        "converged, one ahead": {**ahead, "duration": 6 * pq.s},
    }
    tables, layers = {}, []
    for number, (name, settings) in enumerate(conditions.items()):
        found = ae.ordering_rules(networks=networks, **settings)
        table = tables[name] = found.table
        interval = {"low": table["holds_low"], "high": table["holds_high"]}
        x = np.arange(len(RULES)) + 0.15 * (number - 1.5)
        layers.append(Points(x, table["holds"], name, PALETTE[number], **interval))
        by_layers = found.networks.groupby("layers")["delta_ms"].agg(["size", "mean"]).round(3)
        print(f"\n{name}: δ by the number of layers\n{by_layers}", *found.notes, sep="\n")
    sheet.table("rules", pd.concat(tables))
    axes = Axis("", -0.5, 3.5, names=RULES), Axis("share of pairs in that order", 0, 1.02)
    sheet.figure("rules", [Chart("The ordering rules", "", *axes, layers)])


def main() -> int:
    parser = arguments(__doc__)
    parser.add_argument("--networks", type=int, default=200, help="for each test of the rules")
    options = parser.parse_args()
    sheet = Sheet(options.output / "wu_2021")
    single_neuron(sheet)
    initial_potentials(sheet)
    table_1(sheet)
    small_worlds(sheet, options.seed)
    rules(sheet, options.networks, options.seed)
    return sheet.finish()


if __name__ == "__main__":
    sys.exit(main())

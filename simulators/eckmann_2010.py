"""Regenerate the results of Eckmann et al. (2010), with the paper's values beside ours.

    python simulators/eckmann_2010.py [--graphs 10] [--seed 1] [-o FOLDER]

Prints the numbers in the text and Table 1, and draws Figs. 1-5 (Fig. 6 is a sketch). Ends with
status 1 if a value strays from that of an independent implementation. The tolerances of Table 1
are meant for 10 graphs or more, and a rare seed draws a graph that misses those of the cascade.
"""

import math
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from comparison import Sheet, arguments
from scipy.stats import spearmanr

from mea_leaders.plot.chart.model import PALETTE, Axis, Chart, ColorScale, Heatmap, Line, Points
from mea_leaders.plot.models.percolation import (
    degrees_chart,
    firing_chart,
    growth_chart,
    quorum_chart,
    tail_chart,
)
from mea_leaders.simulators import percolation as qp

NODES = 500_000
PAPER = qp.Degrees.gaussian_with_tail()
TABLE_1 = pd.DataFrame(
    {
        "paper_f_c": [0.05, 0.022, 0.0076, 0.0051, 0.0038],
        "paper_k_theory": [312, 709, 2053, 2836, 4680],
        "paper_k_realised": [237, 615, 1795, 2512, 4680],
    },
    pd.Index([500, 5000, 50_000, 100_000, NODES], name="nodes"),
)
# The mean critical fractions of the independent implementation, and their tolerances.
INDEPENDENT = {
    "same": ([0.03, 0.00392, 0.00299, 0.00293, 0.00284], [1e-3, 9e-4, 2.5e-4, 1.2e-4, 1e-4]),
    "cut": ([0.0548, 0.0214, 0.00736, 0.00535, 0.00288], [3e-3, 1e-3, 3e-4, 2e-4, 1e-4]),
}


def cut_tail(nodes: int) -> qp.Degrees:
    """The tail ends where a degree's expected count falls to a quarter of a node.

    The paper does not state this rule. It is inferred from Table 1's realised k_max.
    """
    theory = TABLE_1.at[nodes, "paper_k_theory"]
    prefactor = 0.1 / (np.arange(150.0, theory + 1) ** -2).sum()
    end = min(theory, math.floor(math.sqrt(4 * nodes * prefactor)))
    return qp.Degrees.gaussian_with_tail(max_degree=end, tail_prefactor=prefactor)


def table_1(sheet: Sheet, graphs: int, seed: int) -> None:
    table = TABLE_1.assign(k_cut=[cut_tail(nodes).k[-1] for nodes in TABLE_1.index])
    sheet.check("Table 1, k_max of the cut tail", table["k_cut"], [239, 615, 1795, 2512, 4680], 0)
    for name, degrees in {"same": PAPER, "cut": cut_tail}.items():
        for nodes, expected, tolerance in zip(table.index, *INDEPENDENT[name], strict=True):
            # Small graphs vary more, and cost less.
            count = graphs * min(NODES // nodes, 50)
            row = qp.finite_size(degrees, sizes=[nodes], graphs=count, seed=seed).iloc[0]
            table.loc[nodes, [f"f_c_{name}", f"error_{name}"]] = row.iloc[1:3].to_numpy()
            label = f"Table 1, f_c, {name} tail, {nodes:,} nodes"
            sheet.check(label, row["critical_fraction"], expected, tolerance)
    sheet.table("table_1", table)
    layers = [
        Points(table.index, table["paper_f_c"], "the paper", PALETTE[6], "ring"),
        Line(table.index, table["f_c_cut"], "tail cut with size", PALETTE[0]),
        Line(table.index, table["f_c_same"], "the same tail at every size", PALETTE[1]),
    ]
    axes = Axis("nodes", log=True), Axis("critical fraction", log=True)
    sheet.figure("table_1", [Chart("Finite size", "", *axes, layers)])


def main_cascade(sheet: Sheet, seed: int) -> qp.Cascade:
    graph = qp.RandomGraph(PAPER, nodes=NODES, seed=seed)
    cascade = graph.ignite(seed=seed)
    later = cascade.firing_step > 0
    rank = spearmanr(cascade.in_degree[later], cascade.firing_step[later]).statistic
    measured = {
        "final fraction": (cascade.fraction[-1], 1, 1e-4),
        "step that reaches half": (cascade.reaches(0.5), 34, 4),
        "last step": (cascade.step[-1], 36, 4),
        "growth per step": (cascade.growth_rate(), 0.103, 0.018),
        "critical fraction": (graph.critical_fraction(seed=seed), 0.00286, 0.00015),
        "mean in-degree at step 1": (cascade.mean_degree_by_step()[1], 3824, 150),
        "rank correlation of in-degree and step": (rank, -0.828, 0.03),
        "edges": (graph.edges, 61.5e6, 0.7e6),
    }
    sheet.table("cascade", {name: {"ours": values[0]} for name, values in measured.items()})
    for name, values in measured.items():
        sheet.check(name, *values)
    return cascade


def numbers_in_text(cascade: qp.Cascade, falling: qp.MeanField) -> dict[str, dict[str, float]]:
    derived, rule = qp.Degrees.from_growth(), qp.FallingQuorum()
    step_form = qp.mean_field(PAPER, approximation="step")
    geometric = qp.geometric_in_degree(
        density_per_mm2=500, dendrite_radius_mm=0.1, axon_length_mm=1
    )
    rows = {
        "share of nodes in the tail": (0.1, PAPER.at_least(150)),
        "k_max from Eq. 16": (4680, derived.k[-1]),
        "B from Eq. 11": (15.65, derived.p[-1] * derived.k[-1] ** 2),
        "critical fraction, mean field (paper: just below)": (0.0033, qp.critical_fraction(PAPER)),
        "  under the step approximation": (
            0.0033,
            qp.critical_fraction(PAPER, approximation="step"),
        ),
        "growth per step, simulation": (0.04, cascade.growth_rate()),
        "  mean field": (0.04, qp.mean_field(PAPER).growth_rate()),
        "  step approximation": (0.04, step_form.growth_rate()),
        "B that gives 0.04 in the full map": (15.65, qp.explain_growth_rate(0.04).tail.prefactor),
        "steps of the cascade": (50, cascade.step[-1]),
        "falling quorum at f": (15, rule(0.0033)),
        "falling quorum at 1": (3, rule(1)),
        "first step with a quorum of 14": (18, np.argmax(falling.quorum == 14)),
        "in-degree from geometry (paper: Eq. 22 as printed)": (4 * math.pi * 50, geometric),
    }
    return {name: {"paper": paper, "ours": float(ours)} for name, (paper, ours) in rows.items()}


def count_chart(cascade: qp.Cascade) -> Chart:
    edges, later = np.geomspace(20, 4681, 31), cascade.firing_step > 0
    bins = [edges, np.arange(len(cascade.step) + 1)]
    counts = np.histogram2d(cascade.in_degree[later], cascade.firing_step[later], bins)[0]
    return Chart(
        "Nodes by in-degree and step",
        "",
        Axis("step"),
        Axis("in-degree, from", names=[f"{edge:.0f}" for edge in edges[:-1]]),
        [Heatmap(np.log10(np.where(counts > 0, counts, np.nan)))],
        ColorScale("log10 of the number", 0, math.log10(counts.max()), "viridis"),
    )


def classes_chart(theory: qp.MeanField) -> Chart:
    degrees = [4000, 1000, 300, 150, 75, 30]
    layers = [
        Line(theory.step, fractions, f"k = {k}", color)
        for k, fractions, color in zip(degrees, theory.by_degree(degrees).T, PALETTE, strict=False)
    ]
    return Chart("Degree classes (Eq. 3)", "", Axis("step"), Axis("active fraction"), layers)


def main() -> int:
    parser = arguments(__doc__)
    parser.add_argument("--graphs", type=int, default=10, help="of the largest size in Table 1")
    options = parser.parse_args()
    sheet, seed = Sheet(options.output / "eckmann_2010"), options.seed

    cascade, theory = main_cascade(sheet, seed), qp.mean_field(PAPER)
    power_law, rule = qp.Degrees.power_law(), qp.FallingQuorum()
    falling = qp.mean_field(power_law, quorum=rule, steps=32)
    falling_graph = qp.RandomGraph(power_law, nodes=NODES, seed=seed).ignite(quorum=rule, seed=seed)
    sheet.table("text", numbers_in_text(cascade, falling))

    sheet.figure("fig1", [firing_chart(cascade), classes_chart(theory)])
    sheet.figure("fig2", [count_chart(cascade)])
    shapes = {
        "Gaussian": qp.Degrees.gaussian(),
        "exponential": qp.Degrees.exponential(),
        "power law": power_law,
    }
    sheet.figure(
        "fig3",
        [degrees_chart({"": PAPER}, "Gaussian with a tail"), degrees_chart(shapes, "Other shapes")],
    )
    forms = {
        "step approximation (Eq. 6)": qp.mean_field(PAPER, approximation="step"),
        "continuous (Eq. 7)": qp.continuous_course(PAPER, steps=40),
    }
    compared = {"simulation": cascade, "mean field (Eq. 2)": theory}
    sheet.figure("fig4", [growth_chart(compared), growth_chart(forms)])
    quorums = [Line(falling.step, falling.quorum, steps=True)]
    inset = Chart("The quorum (Eq. 21)", "", Axis("step"), Axis("quorum", low=0), quorums)
    growth = growth_chart({"simulation": falling_graph, "mean field (Eq. 2)": falling})
    sheet.figure("fig5", [replace(growth, title="Power law with a falling quorum"), inset])
    explanations = qp.explain_growth_rate(0.045)
    sheet.figure("inverse", [tail_chart(explanations), quorum_chart(explanations)])
    print(f"\nFor the experiments' growth of 0.045 per ms: {explanations.describe()}")

    table_1(sheet, options.graphs, seed)
    return sheet.finish()


if __name__ == "__main__":
    sys.exit(main())

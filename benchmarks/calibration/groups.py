"""The figures of docs/methods/groups.md."""

import sys
from pathlib import Path

import numpy as np
from scipy.stats import ttest_ind

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from mea_leaders.analysis.groups.comparison import compare_groups
from support.screens import drawn_plates
from support.studies import drawn_study

STUDIES, AT_ONCE = 2000, 50


def run(name, draw=drawn_study, **design):
    rng, rows, naive = np.random.default_rng(0), [], []
    for _ in range(STUDIES // AT_ONCE):
        study, measures = draw(rng, measures=AT_ONCE, **design)
        rows += compare_groups(study, measures).table.itertuples()
        sides = [side[measures] for _, side in study.groupby(["group", "condition"])]
        naive += list(ttest_ind(*sides, equal_var=False).pvalue)
    truth = design.get("effect", 0)
    rejected = np.mean([row.p_value <= 0.05 for row in rows])
    covered = np.mean([row.difference_low <= truth <= row.difference_high for row in rows])
    print(f"| {name} | {rejected:.1%} | {covered:.1%} | {np.mean(np.array(naive) <= 0.05):.0%} |")


if __name__ == "__main__":
    print("| design | p ≤ 0.05 | interval covers | p ≤ 0.05 with recordings as the unit |")
    run("no effect, 6 and 6 cultures")
    run("no effect, 3 and 3", cultures=(3, 3))
    run("no effect, 4 and 12, the 4 three times as variable", cultures=(4, 12), spread=3)
    run("no effect, a third of the recordings missing", missing=1 / 3)
    run("no effect, one group recorded older", older=2)
    run("no effect, log-normal, 4 and 12", cultures=(4, 12), skewed=True)
    run("no effect, 6 paired", paired=True, missing=0.2)
    run("effect of 2 SD, 6 and 6", effect=2)
    run("effect of 2 SD, one group recorded older", effect=2, older=2)
    run("effect of 1 SD, 6 paired", effect=1, paired=True)
    run("no effect, 3 plates with uneven groups", drawn_plates, wells=[(8, 2), (2, 8), (4, 4)])
    run("no effect, 4 plates with 1 treated well each", drawn_plates, wells=[(6, 1)] * 4)
    run("no effect, each group on 3 plates of its own", drawn_plates, wells=[(6, 0), (0, 6)] * 3)

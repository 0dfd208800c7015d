"""The figures of docs/methods/screens.md."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

import mea_leaders as ml
from support.screens import drawn_screen, hill

SERIES = 400


def run(name, shape=hill, **design):
    rng, cells = np.random.default_rng(0), []
    # The planted AC50s lie on a dose, and at several places between two.
    planted = np.geomspace(0.3, 1, 8)
    tables = []
    for ac50 in planted:
        effect = partial(shape, ac50=ac50)
        screen, measures = drawn_screen(rng, effect, measures=SERIES // len(planted), **design)
        tables.append(ml.dose_response(screen, measures, baseline="baseline").table)
    truth = np.repeat(planted, SERIES // len(planted))
    ac50, low, high, hit = (
        np.concatenate([table[column].to_numpy(float) for table in tables]) / truth
        for column in ("ac50", "ac50_low", "ac50_high", "hit")
    )
    given = np.isfinite(ac50)
    cells = [
        hit > 0,
        given,
        abs(np.log(ac50[given])) <= np.log(1.5),
        ((low <= 1) & (high >= 1))[given],
    ]
    screen, measures = drawn_screen(rng, np.ones_like, measures=5 * SERIES, **design)
    inert = ml.dose_response(screen, measures, baseline="baseline").table["hit"].mean()
    print(f"| {name} | {inert:.1%} | " + " | ".join(f"{cell.mean():.0%}" for cell in cells) + " |")


def rise_and_fall(doses, ac50):
    return hill(doses, ac50, 2, top=1.5) * hill(doses, 6, 4)


if __name__ == "__main__":
    print("| design | inert: hit | hit | has an AC50 | within 1.5 times | interval covers |")
    run("as above")
    run("1 well a dose, 12 controls", replicates=1, controls=12)
    run("1 well a dose and 4 controls on each of 3 plates", replicates=1, controls=4, plates=3)
    run("3 controls", controls=3)
    run("noise of 5%", noise=0.05)
    run("noise of 30%", noise=0.3)
    run("noise that does not shrink with the response", kind="added")
    run("a tenth of the wells four times as noisy", kind="outliers")
    run("a fall by 60% only", partial(hill, top=-0.6))
    run("a rise by 150%", partial(hill, top=1.5))
    run("a rise by 150%, and then silence", rise_and_fall)

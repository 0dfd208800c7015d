"""Simulated screens, as tables like ``recordings.csv``."""

import numpy as np
import pandas as pd

DOSES = (0.03, 0.1, 0.3, 1, 3, 10)


def hill(doses, ac50=0.5, slope=1.5, top=-1.0):
    """The factor by which a compound multiplies a measure."""
    return 1 + top * doses**slope / (doses**slope + ac50**slope)


def drawn_screen(
    rng, effect=hill, *, measures=1, replicates=3, controls=6, plates=1, noise=0.15, kind="relative"
):
    """One compound, with a baseline and a treated row for each well, and the measures' names.

    Wells differ threefold at baseline, and each plate drifts by its own factor. Each measure is an
    independent draw. The noise is ``relative``, ``added``, or has ``outliers``.
    """
    doses = np.tile(np.concatenate([np.zeros(controls), np.repeat(DOSES, replicates)]), plates)
    plate, size = np.repeat(np.arange(plates), len(doses) // plates), (len(doses), measures)
    before, errors = 3 ** rng.random(size), rng.normal(0, noise, size)
    if kind == "outliers":
        errors *= np.where(rng.random(size) < 0.1, 4, 1)
    factor = effect(doses)[:, None]
    factor = np.maximum(factor + errors, 0) if kind == "added" else factor * np.exp(errors)
    after = before * factor * rng.uniform(0.6, 1.4, (plates, measures))[plate]
    wells = {"culture": np.arange(len(doses)), "plate": plate, "compound": "drug", "dose": doses}
    names = [f"m{number}" for number in range(measures)]
    parts = [
        pd.DataFrame(wells)
        .assign(dose_unit="uM", condition=name)
        .join(pd.DataFrame(v, None, names))
        for name, v in (("baseline", before), ("treated", after))
    ]
    return pd.concat(parts, ignore_index=True), names


def drawn_plates(rng, wells, *, measures=1, effect=0.0):
    """Two groups on plates that differ twice as much as their wells do, and the measures' names.

    ``wells`` has the number of control wells and of treated wells on each plate.
    """
    rows = [(p, g) for p, sizes in enumerate(wells) for g in (0, 1) for _ in range(sizes[g])]
    plate, treated = np.array(rows).T
    values = rng.normal(size=(len(rows), measures)) + effect * treated[:, None]
    values += rng.normal(0, 2, (len(wells), measures))[plate]
    names = [f"m{number}" for number in range(measures)]
    design = {"culture": range(len(rows)), "plate": plate, "condition": ""}
    design["group"] = np.where(treated, "drug", "control")
    return pd.DataFrame(design).join(pd.DataFrame(values, columns=names)), names

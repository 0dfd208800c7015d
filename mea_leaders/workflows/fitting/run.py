"""A fit from start to finish."""

import os
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.io.options import ReadOptions
from mea_leaders.parallel.execute import executor
from mea_leaders.report.folder import ResultFolder
from mea_leaders.report.pages import fit as fit_page
from mea_leaders.report.pages.comparison import FILES, write_comparison
from mea_leaders.report.tables import Sheet, write_csv
from mea_leaders.study.loading import load
from mea_leaders.utils.errors import ParameterError, unknown_name
from mea_leaders.utils.progress import Progress
from mea_leaders.utils.words import join
from mea_leaders.workflows.comparing.comparison import compare
from mea_leaders.workflows.exclusion import labels_of, no_such_electrode, without
from mea_leaders.workflows.fitting.combinations import constrained_products
from mea_leaders.workflows.fitting.evaluation import settings_of
from mea_leaders.workflows.fitting.evaluator import Evaluator
from mea_leaders.workflows.fitting.measures import measured
from mea_leaders.workflows.fitting.ranges import accepted_places, parameter_ranges
from mea_leaders.workflows.fitting.result import Fit, measure_table, parameter_table, quality_of
from mea_leaders.workflows.fitting.search import search
from mea_leaders.workflows.fitting.space import SPACES, Values
from mea_leaders.workflows.fitting.target import Target, prepare
from mea_leaders.workflows.provenance import Digests, digests_of, run_record
from mea_leaders.workflows.settings import Settings

_LEAST_BUDGET = 50


def fit_lif(
    recording: "RecordingLike | str | os.PathLike[str]",
    folder: str | os.PathLike[str],
    *,
    model: str = "lif",
    budget: int | None = None,
    bursts: BurstParams | str = "auto",
    fit_leaders: bool = False,
    exclude: Iterable[str] = (),
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> Fit:
    """Search a network of leaky integrate-and-fire neurons for a culture like a recording.

    Writes ``fitted.toml``, tables and a page into ``folder``. A fit that was interrupted resumes
    there. The same seed and budget give the same fit, whatever ``jobs`` and ``scheduler`` are.

    Parameters
    ----------
    recording
        A recording, Neo objects, or a path that ``load`` reads with the options ``reading``.
    folder
        Where the results go.
    model
        ``"lif"`` fires in single bursts, and ``"reverberating"`` also in episodes of several.
    budget
        The work to spend, in units of about a quarter of a second on one core. The default is
        2,000 for ``"lif"`` and 1,200 for ``"reverberating"``.
    bursts
        As in ``find_bursts``. The fit must also hold under ``"auto"`` and ``"cf"``, where those
        find enough bursts in the recording.
    fit_leaders
        Also fit how bursts start. By default that is left out, so that it tests the model.
    exclude, seed, jobs, scheduler, overwrite, progress
        As in ``write_report``.
    **reading
        The options of ``load``.

    Returns
    -------
    Fit
        Its ``quality``, the parameters' ``table``, the ``combinations`` of them that the recording
        constrains, and the ``simulated`` recording.

    Raises
    ------
    ParameterError
        If the recording has fewer than 10 bursts, or if chance explains most of them.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> recording = ml.load("sample_data/simulated-culture-1_DIV14.h5")
    >>> fit = ml.fit_lif(recording, "fit", model="reverberating")  # doctest: +SKIP
    >>> print(fit.describe())  # doctest: +SKIP
    """
    if model not in SPACES:
        raise unknown_name("model to fit", model, SPACES)
    budget = SPACES[model].budget if budget is None else budget
    labels = labels_of(exclude)
    settings = Settings(str(bursts), exclude=labels, seed=seed)
    if not isinstance(budget, Integral) or budget < _LEAST_BUDGET:
        raise ParameterError(
            f"the budget must be a whole number of simulations, {_LEAST_BUDGET} or more, "
            f"got {budget!r}."
        )
    budget, seed = int(budget), int(seed)
    options = ReadOptions.of({name: value for name, value in reading.items() if name != "well"})
    whole, inputs = _read(recording, labels, reading, options)
    with ResultFolder(Path(folder), "fit", overwrite=overwrite) as output:
        output.check([*FILES, *fit_page.FILES, "run.json"], [Path(path) for path, _ in inputs])
        data, target, notes = prepare(whole, settings.bursts, fit_leaders, seed, model)

        with executor(jobs, scheduler) as pool:
            evaluator = Evaluator(target, budget, seed, pool, output, progress)
            best = search(evaluator)
            accepted = accepted_places(evaluator, best)

        config = _write_setup(output, target, best, seed)
        simulated = target.space.simulate(config=output.files[fit_page.SETUP])
        measures = measure_table(target, measured(simulated, target.measures))
        comparison = compare(
            data, simulated, bursts=bursts, seed=seed, names=("recording", "model")
        )
        quality = quality_of(measures, simulated, comparison)
        if quality == "poor":
            accepted = None
        elif accepted is None:
            notes.append(
                "Too few simulations around the fit did about as well to give the parameters' "
                "ranges. Raise --budget."
            )
        free = target.space.network
        ranges = None if accepted is None else parameter_ranges(accepted, free)
        fit = Fit(
            table=parameter_table(target.space, best, ranges),
            combinations=constrained_products(accepted.places if accepted else None, free),
            measures=measures,
            trials=_trial_table(evaluator),
            quality=quality,
            config=config,
            simulated=simulated,
            comparison=comparison,
            notes=(*notes,),
            reused=evaluator.reused,
        )
        _write(output, fit, data, fit_leaders)
        asked = {
            "model": model,
            "budget": budget,
            "fit_leaders": bool(fit_leaders),
            "well": reading.get("well"),
        }
        output.finish(
            {**run_record(settings, options, [inputs], notes, **asked), "quality": quality}
        )
    return replace(fit, notes=(*fit.notes, *output.warnings))


def _read(
    recording: Any, exclude: tuple[str, ...], reading: dict[str, Any], options: ReadOptions
) -> tuple[Recording, Digests]:
    """The recording less the excluded electrodes, and the files that it came from."""
    inputs: Digests = ()
    if isinstance(recording, str | os.PathLike):
        path = Path(recording).expanduser()
        recording = load(path, **reading)
        inputs = digests_of(path, options)
    elif reading:
        raise ParameterError(f"{join(list(reading))}: only for reading a file. Leave it out.")
    kept, matched = without(as_recording(recording), exclude)
    if unknown := [name for name in exclude if name not in matched]:
        raise no_such_electrode("the recording has no", unknown)
    return kept, inputs


def _write_setup(output: ResultFolder, target: Target, best: Values, seed: int) -> Path:
    array = pd.DataFrame(target.positions, columns=["x_um", "y_um"])
    array.insert(0, "electrode", target.labels)
    _write_table(output, fit_page.ARRAY, array)
    setup = target.space.model.setup(
        preset=target.space.preset,
        duration=target.duration_s * pq.s,
        # Below 2**32, where the seeds of the search begin.
        seed=int(np.random.default_rng([seed, 4]).integers(10**6)),
        mea=fit_page.ARRAY,
        settings=settings_of(target, best, seed),
    )
    output.write(
        fit_page.SETUP,
        f"# Made by `mea-leaders fit`. Keep {fit_page.ARRAY} in the same folder.\n"
        f"#   mea-leaders simulate {target.model} --config {fit_page.SETUP} --seed 1 -o model.h5\n"
        "# Another seed gives another recording of the same network, which network_seed decides.\n"
        + setup.to_toml(),
    )
    return output.path / fit_page.SETUP


def _trial_table(evaluator: Evaluator) -> pd.DataFrame:
    return pd.DataFrame(
        {"stage": t.stage, "misfit": t.misfit, "cut_short": t.cut_short, "cost": t.cost, **t.values}
        for t in evaluator.history
    )


def _write_table(output: ResultFolder, name: str, table: pd.DataFrame) -> None:
    with output.writing(name) as path:
        write_csv(path, Sheet.of_frame(table))


def _write(output: ResultFolder, fit: Fit, data: Recording, fit_leaders: bool) -> None:
    tables = fit.table.reset_index(), fit.combinations.reset_index(), fit.measures, fit.trials
    for name, table in zip(fit_page.TABLES, tables, strict=True):
        _write_table(output, name, table)
    source, well = data.metadata.get("source"), data.metadata.get("well")
    name = " ".join(filter(None, [Path(source).name if source else "a recording", well]))
    first = fit_page.fit_sections(
        fit.table, fit.combinations, fit.measures, fit.trials, fit.notes, fit_leaders
    )
    write_comparison(
        output, fit.comparison, title=f"A model of {name}", answer=fit.describe(), more=first
    )

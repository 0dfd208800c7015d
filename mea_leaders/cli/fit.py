"""``mea-leaders fit``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mea_leaders.cli import options as o
from mea_leaders.cli.console import answer, conclude, say, working


def fit(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="A file of spike times.")],
    output: o.Folder = Path("mea-leaders-fit"),
    budget: Annotated[
        int,
        Option(metavar="N", help="Simulations to spend. 2000 take about 5 minutes on two cores."),
    ] = 2000,
    bursts: o.Bursts = "auto",
    fit_leaders: Annotated[
        bool, Option("--fit-leaders", help="Also fit how bursts start, which is then no test.")
    ] = False,
    exclude: o.Exclude = None,
    well: o.Well = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    seed: o.Seed = 0,
    overwrite: o.Overwrite = False,
    **reading: Any,
) -> None:
    """Fit the integrate-and-fire model to a recording.

    Writes fitted.toml, which `simulate lif --config` runs, and a page that compares the model with
    the recording. After an interruption, the same command resumes.
    """
    with working("Fitting", analysing=True) as progress:
        from mea_leaders.workflows.fitting import fit_lif

        done = fit_lif(
            recording,
            output,
            budget=budget,
            bursts=bursts,
            fit_leaders=fit_leaders,
            exclude=o.labels(exclude),
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
            well=well,
            **reading,
        )
    conclude(notes=done.notes)
    if done.reused:
        say(f"Reused from the last run: {done.reused:,} of {len(done.trials):,} simulations.")
    answer(done.describe())
    answer(f"Set-up: {done.config}")
    answer(f"Report: {(output / 'index.html').absolute()}")

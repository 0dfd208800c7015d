"""``mea-leaders fit``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mea_leaders.cli import options as o
from mea_leaders.cli.console import answer, conclude, say, working


def fit(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="A file of spike times.")],
    output: o.Folder = Path("mea-leaders-fit"),
    model: Annotated[
        str,
        Option(metavar="lif|reverberating", help="Only the second fires in episodes of bursts."),
    ] = "lif",
    budget: Annotated[
        int | None,
        Option(metavar="N", help="Work to spend. The default takes 3 to 5 minutes on two cores."),
    ] = None,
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
    """Fit a spiking network to a recording.

    Writes fitted.toml, which `simulate MODEL --config` runs, and a page that compares the model
    with the recording. After an interruption, the same command resumes.
    """
    with working("Fitting", analysing=True) as progress:
        from mea_leaders.workflows.fitting import fit_lif

        done = fit_lif(
            recording,
            output,
            model=model,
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

"""``mea-leaders report``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mea_leaders.cli import options as o
from mea_leaders.cli.console import answer, conclude, say, working

_MOST_WARNINGS = 8


def report(
    paths: Annotated[
        list[Path] | None, Argument(metavar="PATH...", help="Files or folders of spike times.")
    ] = None,
    output: o.Folder = Path("mea-leaders-report"),
    bursts: o.Bursts = "auto",
    score: o.Score = "eckmann",
    min_quiet: o.MinQuiet = None,
    episode_gap: Annotated[
        str, Option(metavar="auto|MS", help="Bursts after a shorter pause are one episode.")
    ] = "auto",
    exclude: o.Exclude = None,
    event: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Compare the triggers before and after a stimulus or drug."),
    ] = None,
    epoch: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Follow the leaders through epochs of this length."),
    ] = None,
    manifest: Annotated[
        Path | None,
        Option(metavar="FILE", help="Each file's culture, age and group. With no PATH, its files."),
    ] = None,
    endpoints: Annotated[
        str | None,
        Option(metavar="axion|epa|epa-2014", help="Also write this publisher's measures."),
    ] = None,
    connectivity: Annotated[
        bool, Option("--connectivity", help="Also find the pairs of electrodes that fire together.")
    ] = False,
    baseline: Annotated[
        str | None,
        Option(metavar="CONDITION", help="Set each well against its recording in this condition."),
    ] = None,
    control: Annotated[
        str | None,
        Option(metavar="NAME", help="The controls, if they are not dose 0 and the vehicle."),
    ] = None,
    tables_only: Annotated[
        bool, Option("--tables-only", help="Write the CSV files and run.json alone.")
    ] = False,
    figures: Annotated[
        str | None, Option(metavar="svg|pdf", help="Also write every figure as a file.")
    ] = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    seed: o.Seed = 0,
    overwrite: o.Overwrite = False,
    **reading: Any,
) -> None:
    """Find bursts and leaders in one recording or a whole study.

    Running again redoes only the inputs whose content or parameters changed.
    """
    with working("Analysing", analysing=True) as progress:
        from mea_leaders.workflows.reporting.study import write_report

        done = write_report(
            paths or [],
            output,
            bursts=bursts,
            score=score,
            min_quiet=o.with_unit(min_quiet, "ms"),
            episode_gap=o.auto_or_ms(episode_gap, "--episode-gap"),
            exclude=o.labels(exclude),
            event=o.with_unit(event, "s"),
            epoch=o.with_unit(epoch, "s"),
            manifest=manifest,
            endpoints=endpoints,
            connectivity=connectivity,
            baseline=baseline,
            control=control,
            tables_only=tables_only,
            figures=figures,
            jobs=jobs,
            scheduler=scheduler,
            seed=seed,
            overwrite=overwrite,
            progress=progress,
            **reading,
        )
    conclude(done.warnings[:_MOST_WARNINGS])
    if more := done.warnings[_MOST_WARNINGS:]:
        say(f"... and {len(more):,} more warnings, in the report.")
    if done.reused:
        say(f"Unchanged since the last run, and reused: {done.reused:,} of the inputs.")
    answer(done.answer)
    answer(f"Tables: {output}" if tables_only else f"Report: {(output / 'index.html').absolute()}")
    conclude(problems=done.problems.values())

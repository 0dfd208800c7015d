"""``mea-leaders compare``."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mea_leaders.cli import options as o
from mea_leaders.cli.console import answer, conclude, working

_LONG_NAME = 24


def compare(
    a: Annotated[
        Path, Argument(metavar="A", help="A recording, a folder of them, or a TOML set-up.")
    ],
    b: Annotated[Path, Argument(metavar="B", help="The same, for the other side.")],
    output: o.Folder = Path("mea-leaders-comparison"),
    bursts: o.Bursts = "auto",
    min_quiet: o.MinQuiet = None,
    exclude: o.Exclude = None,
    well: o.Well = None,
    model: Annotated[
        str | None,
        Option(metavar="a|b", help="This side is a model's neurons, if its file does not say so."),
    ] = None,
    names: Annotated[
        str | None, Option(metavar="A,B", help="What to call the sides. By default their files.")
    ] = None,
    seed: o.Seed = 0,
    overwrite: o.Overwrite = False,
    **reading: Any,
) -> None:
    """Compare a simulation with an experiment, or two experiments.

    Each measure is called alike or different, or left empty with the reason. Two wells, as in
    --well A1,B2, are one for each side.
    """
    wells = o.labels([well]) if well else []
    with working("Comparing") as progress:
        from mea_leaders.report.folder import ResultFolder
        from mea_leaders.report.pages.comparison import FILES
        from mea_leaders.workflows.comparing import comparison

        with ResultFolder(output, "compare", overwrite=overwrite) as folder:
            folder.check([*FILES, "run.json"], [a, b])
        found = comparison.compare(
            a,
            b,
            bursts=bursts,
            seed=seed,
            names=o.labels([names]) if names else _names(a, b, wells),
            min_quiet=o.with_unit(min_quiet, "ms"),
            exclude=o.labels(exclude),
            well=wells or None,
            model=model,
            progress=progress,
            **reading,
        )
        page = found.write(output, overwrite=overwrite)
    answer(found.describe())
    answer(f"Report: {page.absolute()}")
    conclude(found.warnings, found.problems.values(), found.notes)


def _names(a: Path, b: Path, wells: list[str]) -> list[str]:
    """The first thing that tells the sides apart."""
    paths = a.absolute(), b.absolute()
    stems = [path.name if path.is_dir() else path.stem for path in paths]
    for pair in (stems, wells, [p.name for p in paths], [p.parent.name for p in paths]):
        if len(set(pair) - {""}) == 2:
            short = _without_shared_ends(pair) if max(map(len, pair)) > _LONG_NAME else pair
            return short if len(set(short) - {""}) == 2 else pair
    return ["A", "B"]


def _without_shared_ends(pair: list[str]) -> list[str]:
    """``exp_7_baseline_TXT`` and ``exp_7_drug_TXT`` become ``baseline`` and ``drug``."""
    x, y = (re.split(r"(?<=[_ .-])|(?=[_ .-])", name) for name in pair)
    for end in (0, -1):
        while x and y and x[end] == y[end]:
            del x[end], y[end]
    return ["".join(x), "".join(y)]

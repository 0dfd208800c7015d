"""``mea-leaders simulate``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mea_leaders.cli import options as o
from mea_leaders.cli.console import answer, conclude, working
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.words import count


def simulate(
    model: Annotated[
        str, Argument(metavar="MODEL", help="planted, lif, reverberating, quorum or adex.")
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="A .h5, .csv, .nwb or .nix file."),
    ] = None,
    preset: Annotated[str | None, Option(metavar="NAME", help="A named set-up.")] = None,
    config: Annotated[Path | None, Option(metavar="FILE.toml", help="A set-up file.")] = None,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="One parameter. Repeatable.")
    ] = None,
    duration: Annotated[float | None, Option(metavar="SECONDS", help="Simulated time.")] = None,
    mea: Annotated[
        str | None, Option(metavar="LAYOUT", help="Record through this array, such as mcs-8x8.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="The same seed gives the same spikes.")
    ] = None,
    show: Annotated[
        bool, Option("--show", help="Print the set-up, with presets and meanings, and stop.")
    ] = False,
    overwrite: o.ReplaceFile = False,
) -> None:
    """Simulate a culture and write its spikes.

    The preset comes first, then the set-up file, then the options: the last wins.
    """
    from mea_leaders.workflows.simulate import explained_setup, is_network, simulate_to_file

    settings = {}
    for change in changes or ():
        key, equals, value = change.partition("=")
        if not equals:
            raise ParameterError(f'--set takes KEY=VALUE, got "{change}". --show lists the keys.')
        settings[key.strip()] = value
    length = o.with_unit(duration, "s")
    chosen = {"preset": preset, "config": config, "duration": length, "seed": seed, "mea": mea}
    if show:
        answer(explained_setup(model, chosen, settings))
        return
    if output is None:
        raise ParameterError("say where the spikes go with -o FILE, such as -o culture.h5.")
    with working("Simulating") as progress:
        recording, warnings = simulate_to_file(model, chosen, settings, output, overwrite, progress)
    conclude(warnings)
    sources = count(recording.n_electrodes, "neuron" if is_network(recording) else "electrode")
    spikes = count(recording.n_spikes, "spike")
    answer(f"Wrote {output}: {spikes} from {sources} in {recording.duration_s:g} s.")

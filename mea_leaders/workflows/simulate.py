"""Running a model by name, as the command does."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

from mea_leaders import simulators
from mea_leaders.core.recording import Recording
from mea_leaders.io.writers import check_output, save
from mea_leaders.simulators.setup import Model
from mea_leaders.utils.errors import unknown_name
from mea_leaders.utils.progress import Progress

MODELS = ("planted", "lif", "reverberating", "quorum", "adex")
"""Functions of ``simulators``, each in a module that has its ``MODEL``."""


def simulate_to_file(
    name: str,
    chosen: Mapping[str, Any],
    settings: Mapping[str, Any],
    path: Path,
    overwrite: bool,
    progress: Progress,
) -> tuple[Recording, list[str]]:
    """Simulate and save. Also gives what the user should be warned of."""
    run, model = model_named(name)
    model.setup(**chosen, settings=settings)  # so that `--set seed=1` is an unknown parameter
    check_output(path, overwrite)
    recording = run(**chosen, progress=progress, **settings)
    warnings = [
        recording.metadata.get("stopped_early"),
        *save(recording, path, overwrite=overwrite),
    ]
    return recording, list(filter(None, warnings))


def explained_setup(name: str, chosen: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    """A set-up file with every parameter, and its meaning as a comment."""
    _, model = model_named(name)
    meanings = {item.name: item.metadata.get("meaning") for item in fields(model.parameters)}
    lines = [f"# Presets: {', '.join(model.presets)}"]
    for line in model.setup(**chosen, settings=settings).to_toml().splitlines():
        meaning = meanings.get(line.partition(" = ")[0])
        lines.append(f"{line:34} # {meaning}" if meaning else line)
    return "\n".join(lines)


def simulation_status(metadata: Mapping[str, Any], declared: bool) -> tuple[bool, bool]:
    """Whether a recording is simulated, and whether its electrodes are a network's neurons.

    Only its own word counts, or the user's. Size says nothing: real arrays are large too.
    """
    setup = metadata.get("simulation")
    if isinstance(setup, Mapping):
        on_array = "mea" in setup or setup.get("model") == "planted"
        return True, not (on_array or "virtual_array" in metadata)
    simulated = declared or metadata.get("format") == "nest" or "simulator" in metadata
    return simulated or "virtual_array" in metadata, simulated and "virtual_array" not in metadata


def is_network(recording: Recording) -> bool:
    return simulation_status(recording.metadata, declared=False)[1]


def model_named(name: str) -> tuple[Callable[..., Recording], Model[Any]]:
    if name not in MODELS:
        raise unknown_name("model", name, MODELS)
    run = getattr(simulators, name)
    return run, import_module(run.__module__).MODEL

"""A Sphinx extension that writes the reference pages from the package's own declarations."""

import importlib
import inspect
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from typer.main import get_command

from mea_leaders.cli.main import app as command_line
from mea_leaders.workflows.simulate import MODELS, explained_setup

# The page of each name of ``mea_leaders``, by the package that defines it.
PAGE_OF_PACKAGE = {
    "core": "Recordings and files",
    "io": "Recordings and files",
    "study": "Recordings and files",
    "analysis": "Analyses",
    "workflows": "Whole jobs",
    "parallel": "Errors",
    "utils": "Errors",
}
PAGE_OF_MODULE = {
    "mea_leaders.plot": "Figures",
    "mea_leaders.simulators": "Models",
    "mea_leaders.simulators.percolation": "Percolation theory",
    "mea_leaders.simulators.adaptive_exponential": "Spiking hierarchy",
}


def public_names(module_name: str) -> dict[str, Any]:
    """A module's public functions and classes, by their full names."""
    module = importlib.import_module(module_name)
    found = {f"{module_name}.{name}": getattr(module, name) for name in module.__all__}
    return {name: item for name, item in found.items() if not inspect.ismodule(item)}


def returned_classes(public: list[Any]) -> dict[str, Any]:
    """The classes that public functions return, and that have no public name of their own."""
    found = {}
    for function in filter(inspect.isfunction, public):
        returned = function.__annotations__.get("return")
        returned = function.__globals__.get(returned) if isinstance(returned, str) else returned
        is_ours = inspect.isclass(returned) and returned.__module__.startswith("mea_leaders")
        if is_ours and returned not in public:
            found[f"{returned.__module__}.{returned.__name__}"] = returned
    return dict(sorted(found.items(), key=lambda pair: pair[1].__name__))


def python_pages() -> dict[str, dict[str, Any]]:
    """The functions and classes of each page of the Python reference, by its title."""
    pages: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, item in public_names("mea_leaders").items():
        pages[PAGE_OF_PACKAGE[item.__module__.split(".")[1]]][name] = item
    pages |= {title: public_names(module) for module, title in PAGE_OF_MODULE.items()}
    public = [item for page in pages.values() for item in page.values()]
    pages["Results"] = returned_classes(public)
    return pages


def python_page(title: str, items: dict[str, Any]) -> Iterator[str]:
    modules = {name.rpartition(".")[0] for name in items}
    where = f"These are in ``{min(modules)}``." if len(modules) == 1 else "Functions return these."
    yield from (title, "=" * len(title), "", where, "", ".. autosummary::", "   :nosignatures:", "")
    yield from (f"   ~{name}" for name in items)
    for name, item in items.items():
        if inspect.isclass(item):
            yield from ("", f".. autoclass:: {name}", "   :members:")
            if item.__name__ == "Comparison":  # Its base class holds all that it found.
                yield "   :inherited-members:"
        else:
            yield from ("", f".. autofunction:: {name}")


def options_page() -> Iterator[str]:
    yield from ("# Commands and options", "", "`mea-leaders COMMAND --help` prints the same.")
    for name, command in get_command(command_line).commands.items():
        yield from ("", f"## `{name}`", "", command.help, "", "| option | meaning |", "| - | - |")
        for option in command.params:
            flags = ", ".join(flag for flag in option.opts if flag.startswith("-"))
            usage = f"{flags} {option.metavar or ''}".strip().replace("|", r"\|")
            has_default = option.default is not None and option.default is not False
            default = f" The default is `{option.default}`." if has_default else ""
            yield f"| `{usage}` | {option.help}{default} |"


def parameters_page() -> Iterator[str]:
    yield from ("# Model parameters", "", "`mea-leaders simulate MODEL --show` prints these.")
    for name in MODELS:
        yield from ("", f"## `{name}`", "", "```toml", explained_setup(name, {}, {}), "```")


def write_pages(app: Sphinx) -> None:
    pages = {"options.md": options_page(), "parameters.md": parameters_page()}
    for title, items in python_pages().items():
        pages[f"{title.lower().replace(' ', '-')}.rst"] = python_page(title, items)
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for name, lines in pages.items():
        (folder / name).write_text("\n".join([*lines, ""]), "utf-8")


def hide_constructor(app: Sphinx, what: str, name: str, item: Any, *_: Any) -> Any:
    """Users get results and never make them, so a result's class shows no arguments."""
    is_made_by_users = "Parameters\n" in (item.__doc__ or "")
    is_result = what == "class" and not issubclass(item, Exception) and not is_made_by_users
    return ("", None) if is_result else None


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-signature", hide_constructor, priority=400)

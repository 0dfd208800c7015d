"""The manual's examples run, and what it links to and names exists."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import mea_leaders as ml
from mea_leaders.cli.main import app
from support.study import run

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("docs/**/*.md"), *ROOT.glob("README.md"), *ROOT.glob("[!.]*/README.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page):
    return re.findall(r"^```(python|console)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    """A ``console`` block's commands must also print the lines shown, up to any ``...``."""
    for folder in ("io", "sample_data", "simulators"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    if "import spikeinterface" in page.read_text("utf-8"):
        pytest.importorskip("spikeinterface")
    names = {}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
            plt.close("all")
            continue
        for command, *shown in (
            part.splitlines() for part in re.split(r"^\$ ", text, flags=re.M)[1:]
        ):
            program, *arguments = shlex.split(command, comments=True)
            done = run(capsys, *arguments)
            assert (program, done.status) == ("mea-leaders", 2 * "".join(shown).startswith("Error"))
            for line in shown:
                assert line.partition("...")[0].strip() in done.out + done.err


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_and_option_is_in_the_reference():
    from typer.main import get_command

    api, cli = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "command-line.md"))
    names = [name for module in (ml, ml.plot, ml.simulators) for name in module.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", api)] == []
    for module, page in [("percolation", "quorum.md"), ("adaptive_exponential", "adex.md")]:
        text, names = (
            (ROOT / "docs" / page).read_text("utf-8"),
            getattr(ml.simulators, module).__all__,
        )
        assert [name for name in names if f"`{name}`" not in text] == []
    commands = get_command(app).commands.values()
    options = {name for c in commands for p in c.params for name in p.opts if name[0] == "-"}
    assert {option for option in options if f"`{option}" not in cli} == set()

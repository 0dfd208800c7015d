"""The manual's examples run, and its links lead somewhere. ``make docs`` runs the gallery."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.main import get_command

from mea_leaders.cli.main import app
from support.study import run

ROOT = Path(__file__).parent.parent
PATTERNS = ("*.md", "[!.]*/README.md", "docs/*.md", "docs/methods/*.md", "docs/tutorials/*.md")
PAGES = sorted(page for pattern in PATTERNS for page in ROOT.glob(pattern))
MANUAL = "".join(page.read_text("utf-8") for page in PAGES)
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


def test_commands_that_are_not_run_take_the_options_shown():
    """An ``sh`` block needs a cluster, the reader's own files or minutes, so it is only parsed."""
    commands = get_command(app).commands
    text = "".join(re.findall(r"^```sh\n(.*?)^```", MANUAL, re.M | re.S))
    lines = re.findall(r"^mea-leaders (.*)", text, re.M)
    assert lines
    for name, *arguments in (shlex.split(line, comments=True) for line in lines):
        commands[name].make_context(name, arguments)


def test_every_picture_is_shown():
    pictures = [f"pictures/{path.name}" for path in ROOT.glob("docs/pictures/*")]
    assert pictures
    assert [picture for picture in pictures if picture not in MANUAL] == []

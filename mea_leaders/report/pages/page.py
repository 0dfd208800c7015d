"""What a page is made of, and how it becomes one self-contained HTML file."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from mea_leaders import __version__
from mea_leaders.plot.chart.model import Chart
from mea_leaders.plot.chart.svg import svg
from mea_leaders.report.tables import plain_columns
from mea_leaders.utils.words import first_sentence

if TYPE_CHECKING:
    import pandas as pd
    from jinja2 import Environment


@dataclass(frozen=True)
class Link:
    text: str
    href: str


@dataclass(frozen=True)
class Table:
    """Sortable columns under their headings. A cell is text, a number, a ``Link`` or None."""

    columns: Mapping[str, Sequence[Any]]
    caption: str = ""
    electrodes: Sequence[str] | None = None
    """The electrode that each row stands for, so that the reader can pick it."""
    marked: Sequence[bool] | None = None

    @property
    def filled(self) -> dict[str, Sequence[Any]]:
        """The columns that have a value in some row."""
        return {
            heading: values
            for heading, values in self.columns.items()
            if any(value not in (None, "") and value == value for value in values)
        }

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, caption: str, marked: Iterable[bool] = ()) -> Table:
        """Headings from the columns' names: ``first_h`` is "first (h)"."""
        columns = {
            re.sub(r" (h|s|ms)$", r" (\1)", name.replace("_", " ")): values
            for name, values in plain_columns(frame).items()
        }
        return cls(columns, caption, marked=list(marked))


@dataclass(frozen=True)
class Tile:
    """A small picture that is a link. ``place`` is its row and column, as on a plate."""

    link: Link
    picture: str
    hint: str
    starred: bool
    place: tuple[int, int] | None = None


@dataclass(frozen=True)
class Gallery:
    title: str
    caption: str
    tiles: Sequence[Tile]
    columns: int


@dataclass(frozen=True)
class Section:
    """A part of a page. All text is escaped, unless it is ``Markup``.

    A raster or a gallery comes first, with the first chart beside it.
    """

    title: str
    text: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    raster: Mapping[str, Any] | None = None
    tables: Sequence[Table] = ()
    links: Sequence[Link] = ()
    gallery: Gallery | None = None
    answer: str | None = None
    """A line that stands beside the title. All the rest is then folded away."""

    @property
    def has_details(self) -> bool:
        return any(
            [*self.text, self.notes, drawn(self.charts), self.tables, self.links, self.gallery]
        )


def question(
    title: str, finding: str, *text: str, notes: Iterable[str] = (), **parts: Any
) -> Section:
    """A folded section, whose answer is the first sentence of the ``finding``."""
    answer, rest = first_sentence(finding)
    unsaid = [note for note in dict.fromkeys(notes) if note not in finding]
    return Section(title, [rest, *text], notes=unsaid, answer=answer, **parts)


@dataclass(frozen=True)
class Page:
    """``answer`` is the sentence on top. ``sections`` may hold some already rendered."""

    title: str
    answer: str
    sections: Sequence[Section | Markup]
    facts: Mapping[str, Any] = field(default_factory=dict)
    trail: Sequence[Link] = ()


def drawn(charts: Iterable[Chart]) -> list[Chart]:
    """The charts that show something."""
    return [chart for chart in charts if chart.layers]


def render(page: Page) -> str:
    body = render_sections(page.sections)
    template = _environment().get_template("page.html")
    return template.render(page=page, body=body, version=__version__)


def render_sections(sections: Iterable[Section | Markup]) -> Markup:
    template = _environment().get_template("section.html")
    return Markup("\n").join(
        Markup(template.render(section=part)) if isinstance(part, Section) else part
        for part in sections
    )


def slug(name: str) -> str:
    """A file name for something that a user named: harmless, and distinct for distinct names."""
    digest = hashlib.sha256(name.encode("utf-8", "backslashreplace")).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9_]+', '-', name)[:60].strip('-') or 'x'}-{digest}"


def shown(value: Any) -> str:
    """A value as the pages print it: about three figures, and a dash for what is empty."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 0 < abs(value) < 1e-3:
        return f"{value:.1e}"
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{float(value):z.3g}"


def _cell(value: Any) -> Markup:
    if isinstance(value, Link):
        return Markup('<td><a href="{}">{}</a></td>').format(value.href, value.text)
    if isinstance(value, str):
        return Markup("<td>{}</td>").format(value)
    order = "" if value is None or value != value else f"{float(value):.9g}"
    return Markup(f'<td class="n" data-v="{order}">{shown(value)}</td>')


@cache
def _environment() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("mea_leaders.report.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(svg=svg, zip=zip)
    environment.filters.update(shown=shown, cell=_cell, slug=slug)
    return environment

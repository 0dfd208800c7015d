"""From one recording to its rows, its page and its figures."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import quantities as pq

from mea_leaders.analysis.bursts.activity import activity_statistics
from mea_leaders.analysis.bursts.detection import Bursts, burst_columns, find_bursts
from mea_leaders.analysis.bursts.episodes import Episodes, episode_columns, find_episodes
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.leaders.leadership import Leaders, find_leaders
from mea_leaders.analysis.propagation.origins import Origins, front_columns, origin_columns
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.stability.series import LEADER_COLUMNS, cut_epochs
from mea_leaders.analysis.stability.trigger_sequence import independent_onsets
from mea_leaders.core.note import warnings_among
from mea_leaders.core.recording import POSITION_COLUMNS, Recording, with_assumption
from mea_leaders.plot.propagation.origins import origin_chart
from mea_leaders.plot.spikes.raster import raster_chart, thumbnail
from mea_leaders.report.columns import IDENTITY
from mea_leaders.report.figures import figure_files
from mea_leaders.report.folder import PRIVATE
from mea_leaders.report.pages import recording as recording_page
from mea_leaders.report.pages.culture import culture_link
from mea_leaders.report.pages.page import (
    Link,
    Page,
    Section,
    question,
    render,
    render_sections,
    slug,
)
from mea_leaders.report.record import Record
from mea_leaders.report.study_results import BY_DEFINITION, POOLED
from mea_leaders.report.tables import Columns, Piece, plain, plain_columns
from mea_leaders.study.headers import Entry
from mea_leaders.workflows.analyses import Analysis, analyse
from mea_leaders.workflows.settings import Settings

_MOST_ELECTRODES_NOT_DENSE = 300


@dataclass(frozen=True)
class Outputs:
    """What to make besides the tables."""

    pages: bool
    figures: str | None
    alone: bool
    """The study's only recording has no page of its own: its sections go on the overview."""
    common_params: BurstParams | None = None
    """The one definition of a burst under which groups are compared, if cultures differ in it."""


def report_recording(
    recording: Recording, entry: Entry, params: BurstParams, settings: Settings, outputs: Outputs
) -> tuple[Record, dict[str, bytes]]:
    """The record, and the files that go with it by their path in the result folder."""
    recording = with_assumption(recording, *entry.notes)
    leaders = _leaders(recording, params, settings)
    found = list(analyse(leaders, settings))
    episodes = find_episodes(leaders)
    results = [leaders.bursts, episodes, leaders, *(result for _, result in found)]
    warnings = _warnings(leaders, settings)
    if "simulation" not in recording.metadata:  # A model has no electrical artefacts.
        warnings += warnings_among(note for _, result in found for note in result.notes)
    notes = [*warnings, *(note for result in results for note in result.notes)]

    by_title = {analysis.title: result for analysis, result in found}
    origins, graph = by_title["Origins"], by_title.get("Connectivity")
    answer = _answer(episodes, leaders, origins)
    name = slug(entry.name)
    row = _row(recording, entry, results, notes)
    long_tables = {
        "bursts": burst_columns(leaders.bursts),
        "episodes": episode_columns(episodes) | front_columns(origins),
        "origins": origin_columns(origins),
        **({} if graph is None else {"connections": graph.table}),
    }
    tables = {"electrodes": _electrode_columns(recording, entry, results)}
    for key, table in long_tables.items():
        columns = plain_columns(table)
        tables[key] = {"recording": [entry.name] * len(next(iter(columns.values())))} | columns
    stored = {
        key: (f"{PRIVATE}/{name}.{key}.json", list(table), len(table["recording"]))
        for key, table in tables.items()
    }
    pieces = {key: Piece.of(table, for_workbook=outputs.pages) for key, table in tables.items()}
    texts = {stored[key][0]: json.dumps(piece[1:]) for key, piece in pieces.items()}
    page = f"{PRIVATE}/{name}.part" if outputs.alone else f"pages/{name}.html"
    files: dict[str, bytes] = {}
    if outputs.pages:
        is_about_origins = _is_dense(origins) and origins.speed_mm_per_s > 0
        beside = origin_chart(origins) if is_about_origins else None
        electrodes, shared = tables["electrodes"], settings.automatic and not outputs.alone
        first, listed = recording_page.leading_sections(leaders, electrodes, warnings, beside)
        own = recording_page.leader_questions(leaders, electrodes, shared, is_about_origins)
        answered = _questions(found, warnings, has_bursts=len(leaders.bursts) > 0)
        sections = [first, *own, *answered, listed, recording_page.source_section(recording)]
        trail = [Link("Overview", "../index.html"), culture_link(entry.culture, "../")]
        whole = Page(entry.name, answer, sections, recording_page.facts(row), trail)
        texts[page] = render_sections(sections) if outputs.alone else render(whole)
        if outputs.figures:
            raster = raster_chart(leaders.bursts, recording.start_s, recording.start_s + 60, 20_000)
            every = [raster, *(chart for section in sections for chart in section.charts)]
            files = figure_files(every, name, outputs.figures)
    if graph is not None:
        import networkx as nx

        texts[f"graphs/{name}.graphml"] = "\n".join(nx.generate_graphml(graph.to_networkx()))
    files |= {path: text.encode("utf-8", "backslashreplace") for path, text in texts.items()}

    pooled: dict[str, Columns] = {
        analysis.title: plain_columns(result.table)
        for analysis, result in found
        if analysis.title in POOLED and POOLED[analysis.title].needs_table
    }
    kept = {column: tables["electrodes"][column] for column in ("electrode", *LEADER_COLUMNS)}
    kept["onsets"] = independent_onsets(leaders.bursts).tolist()
    epochs = _epochs(recording, params, settings)
    common = {}
    if outputs.common_params not in (None, params):
        bursts = bursts_under(recording, outputs.common_params, settings)
        summary = activity_statistics(bursts).summary() | find_episodes(bursts).summary()
        common = {name: plain(summary[name]) for name in BY_DEFINITION}
    routed = bool(recording.metadata.get("selected_electrodes"))
    places = zip(*(tables["origins"][key] for key in ("x_um", "y_um", "radius_um")), strict=True)
    sites = list(places)[: origins.confirmed_origins]
    kept_for_study = kept, epochs, pooled, stored, page, common, routed, sites
    kinds = {str(note): getattr(note, "kind", note) for note in warnings}
    picture = thumbnail(recording) if outputs.pages else ""
    return Record(row, answer, kinds, *kept_for_study, picture), files


def _questions(
    found: Sequence[tuple[Analysis, Result]], warnings: Sequence[str], has_bursts: bool
) -> Iterator[Section]:
    """A folded section for each analysis. Without bursts, those with no figure are dropped."""
    for analysis, result in found:
        charts = analysis.charts(result)
        if has_bursts or any(chart.layers for chart in charts):
            notes = [note for note in result.notes if note not in warnings]
            title, finding = analysis.question or analysis.title, result.describe()
            yield question(title, finding, analysis.terms, notes=notes, charts=charts)


def _is_dense(origins: Origins) -> bool:
    return origins.leaders.bursts.recording.n_electrodes > _MOST_ELECTRODES_NOT_DENSE


def _answer(episodes: Episodes, leaders: Leaders, origins: Origins) -> str:
    """The headline. On a dense array a place says more than an electrode, and comes first."""
    sentences = [episodes.describe()] * bool(len(episodes)) + [leaders.describe()]
    if _is_dense(origins) and origins.confirmed_origins is not None:
        sentences.insert(1, origins.describe())
    return " ".join(sentences)


def bursts_under(recording: Recording, params: Any, settings: Settings) -> Bursts:
    """The bursts, grouped into episodes as the settings ask."""
    quiet = None if settings.min_quiet_ms is None else settings.min_quiet_ms * pq.ms
    bursts = find_bursts(recording, params, min_quiet=quiet, seed=settings.seed)
    gap = "auto" if settings.episode_gap_ms is None else settings.episode_gap_ms * pq.ms
    return find_episodes(bursts, gap=gap).bursts


def _leaders(recording: Recording, params: BurstParams, settings: Settings) -> Leaders:
    return find_leaders(bursts_under(recording, params, settings), score=settings.score)


def _warnings(leaders: Leaders, settings: Settings) -> list[str]:
    recording, at = leaders.bursts.recording, settings.event_s
    warnings = [recording.metadata.get("stopped_early"), *leaders.bursts.notes]
    warnings += warnings_among(recording.metadata["assumptions"])
    warnings += warnings_among(leaders.notes)
    if at is not None and not recording.start_s < at < recording.stop_s:
        warnings.append(
            f"The event at {at:g} s lies outside this recording, which runs from "
            f"{recording.start_s:g} to {recording.stop_s:g} s."
        )
    return [warning for warning in warnings if warning]


def _row(
    recording: Recording, entry: Entry, results: list[Result], notes: list[str]
) -> dict[str, Any]:
    row = {"recording": entry.name, "source": entry.header.source}
    row |= {column.name: getattr(entry, column.name) for column in IDENTITY}
    sizes = recording.n_electrodes, recording.n_spikes, recording.duration_s
    columns = dict(zip(("electrodes", "spikes", "duration_s"), sizes, strict=True))
    for result in results:
        columns |= result.summary()
    return {
        **row,
        **{name: plain(value) for name, value in columns.items()},
        "assumptions": " ".join(map(str, recording.metadata["assumptions"])),
        "notes": " ".join(dict.fromkeys(notes)),
    }


def _electrode_columns(recording: Recording, entry: Entry, results: list[Result]) -> Columns:
    own, n = plain_columns(recording.electrodes), recording.n_electrodes
    columns = {"recording": [entry.name] * n, "electrode": recording.labels.tolist()}
    columns |= {name: own.pop(name, [None] * n) for name in POSITION_COLUMNS}
    for result in results:
        columns |= plain_columns(result.electrode_columns())
    # What the file or the model knew comes last, and yields its name to ours.
    return columns | {f"source_{n}" if n in columns else n: values for n, values in own.items()}


def _epochs(
    recording: Recording, params: BurstParams, settings: Settings
) -> list[tuple[float, Columns]]:
    epochs: list[tuple[float, Columns]] = []
    for part in cut_epochs(recording, settings.epoch_s * pq.s) if settings.epoch_s else ():
        table = _leaders(part, params, settings).table[LEADER_COLUMNS].reset_index()
        epochs.append(((part.start_s - recording.start_s) / 3600, plain_columns(table)))
    return epochs

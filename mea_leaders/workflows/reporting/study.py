"""The report on one recording or ten thousand."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import quantities as pq

from mea_leaders.analysis.bursts.automatic import pool as pool_surveys
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.groups.design import design_of
from mea_leaders.core.clocks import hours
from mea_leaders.core.units import seconds
from mea_leaders.io.options import ReadOptions
from mea_leaders.parallel.execute import executor
from mea_leaders.report.figures import FIGURE_FORMATS
from mea_leaders.report.folder import ResultFolder
from mea_leaders.report.pages.methods import methods_section
from mea_leaders.report.pages.overview import Remarks, write_pages
from mea_leaders.report.record import Record
from mea_leaders.report.study_results import TABLES, StudyResults
from mea_leaders.report.tables import write_csv, write_workbook
from mea_leaders.study.cultures import listed as some_files
from mea_leaders.study.discovery import Study, identify
from mea_leaders.study.headers import Entry
from mea_leaders.study.inputs import MANIFEST, is_manifest
from mea_leaders.study.manifest import read_manifest
from mea_leaders.utils.errors import ParameterError, unknown_name
from mea_leaders.utils.files import sha256_of
from mea_leaders.utils.progress import Progress
from mea_leaders.workflows.cache import cache_key
from mea_leaders.workflows.exclusion import labels_of, unmatched_exclusions
from mea_leaders.workflows.provenance import run_record
from mea_leaders.workflows.reporting.batch import Batch, Surveyed, study_warnings
from mea_leaders.workflows.reporting.one_input import (
    AnalysisJob,
    Input,
    analyse_input,
    kept_reads,
)
from mea_leaders.workflows.reporting.one_recording import Outputs
from mea_leaders.workflows.reporting.warm_up import compile_kernels
from mea_leaders.workflows.settings import Settings

PathLike = str | os.PathLike[str]
_TOLD_IN_METHODS = ("automatic", "score", "min_quiet_ms", "episode_gap_ms", "connectivity", "seed")


@dataclass(frozen=True)
class Report:
    """How ``write_report`` went. The results themselves are the files in ``folder``."""

    folder: Path
    answer: str
    """The finding, as the command prints it."""
    warnings: tuple[str, ...]
    """What to know before relying on it."""
    problems: dict[str, str]
    """The inputs that failed, and why."""
    reused: int
    """How many inputs were unchanged since the last run into this folder."""


def write_report(
    paths: PathLike | Iterable[PathLike],
    folder: PathLike,
    *,
    bursts: BurstParams | str = "auto",
    score: str = "eckmann",
    min_quiet: pq.Quantity | None = None,
    episode_gap: pq.Quantity | str = "auto",
    exclude: Iterable[str] = (),
    event: pq.Quantity | None = None,
    epoch: pq.Quantity | None = None,
    manifest: PathLike | None = None,
    endpoints: str | None = None,
    connectivity: bool = False,
    baseline: str | None = None,
    control: str | None = None,
    tables_only: bool = False,
    figures: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> Report:
    """Analyse a recording or a whole study, and write its tables and pages into a folder.

    This is what ``mea-leaders report`` does. A second run into the same folder redoes only the
    inputs whose content or parameters changed.

    Parameters
    ----------
    paths
        Files or folders of spike times. With a ``manifest`` the list may be empty.
    folder
        Where the results go.
    bursts, min_quiet
        As in ``find_bursts``. Automatic parameters are chosen once for each culture.
    episode_gap
        The ``gap`` of ``find_episodes``.
    score
        As in ``find_leaders``.
    exclude
        Labels of electrodes to leave out. ``"A1_34"`` is electrode 34 of well A1 alone.
    event
        The time of a stimulus or a drug. The triggers before and after it are compared.
    epoch
        Follow the leaders through consecutive parts of each recording that are this long.
    manifest
        A CSV or xlsx table of each file's culture, age and group.
    endpoints
        ``"epa"``, ``"epa-2014"`` or ``"axion"``, to write that publisher's measures too.
    connectivity
        Also find each recording's functional graph, as ``connectivity`` does.
    baseline, control
        As in ``dose_response``.
    tables_only
        Write the CSV files and ``run.json`` alone.
    figures
        ``"svg"`` or ``"pdf"``, to write every figure as a file too.
    jobs
        The number of worker processes. By default there is one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    seed
        The same seed gives the same results.
    overwrite
        Replace files that are not earlier results of this function.
    progress
        A function that is called with the share of the work that is done.
    **reading
        The options of ``load``.

    Returns
    -------
    Report
        The ``folder``, the finding as ``answer``, the ``warnings``, and the ``problems`` of the
        inputs that failed.

    Raises
    ------
    ReadError
        If no input can be read.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> report = ml.write_report("sample_data/simulated-culture-1_DIV14.h5", "results")
    >>> report.problems, (report.folder / "index.html").exists()
    ({}, True)
    """
    settings = Settings(
        str(bursts),
        score,
        None if min_quiet is None else round(1e3 * seconds(min_quiet, "min_quiet"), 6),
        labels_of(exclude),
        None if event is None else seconds(event, "event"),
        None if epoch is None else seconds(epoch, "epoch"),
        seed,
        None if str(episode_gap) == "auto" else round(1e3 * seconds(episode_gap, "episode_gap"), 6),
        connectivity,
        endpoints=endpoints,
    )
    if figures is not None and figures not in FIGURE_FORMATS:
        raise unknown_name("figure format", figures, FIGURE_FORMATS)
    if figures and tables_only:
        raise ParameterError("--tables-only writes no figures. Leave out it or --figures.")
    options = ReadOptions.of(reading)
    listed = None if manifest is None else read_manifest(Path(manifest).expanduser())
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    named = [Path(path).expanduser() for path in given]
    if not (named := named or list(listed.paths if listed else ())):
        raise ParameterError(
            "name a file or folder of spike times, or a --manifest that lists some."
        )
    if len(named) == 1 and is_manifest(named[0], options):
        raise ParameterError(
            f"{named[0]}: looks like a manifest. Pass it as --manifest {named[0]}; or, if it holds "
            "spikes, pass --time-column and --electrode-column."
        )
    with (
        ResultFolder(Path(folder), "report", overwrite=overwrite) as output,
        executor(jobs, scheduler) as pool,
    ):
        output.check([], named)
        batch = Batch(pool, output, progress)
        batch.find(named, options, settings.exclude)
        names = [f"{table}.csv" for table in TABLES] + ["run.json"]
        protected = [item.path for item in batch.inputs] + ([listed.source] if listed else [])
        output.check(names + ["index.html", "report.xlsx"] * (not tables_only), protected)
        design = {"baseline": baseline, "control": control}
        listing = listed and (str(listed.source), sha256_of(listed.source))
        asked = settings, design, listing, tables_only, figures
        key = cache_key(batch.inputs, batch.passed_over, asked)
        if earlier := output.unchanged_result(key):
            return Report(
                output.path, earlier["answer"], tuple(earlier["warnings"]), {}, earlier["inputs"]
            )
        if scheduler is None:
            compile_kernels(pool)
        # A cluster's workers do not share this machine's temporary folder.
        with kept_reads(on_disk=scheduler is None and len(batch.inputs) > 1) as kept:
            surveyed = batch.survey(seed if settings.automatic else None, 0.25, kept)
            study = identify([one.header for one in surveyed], listed)
            _check_design(study, baseline, control)
            params = _culture_params(study, surveyed, settings)
            common = _common_params(study, surveyed, params)
            outputs = Outputs(not tables_only, figures, len(study.entries) == 1, common)
            records = _analysed(batch, study, surveyed, params, settings, outputs, kept)
        results = StudyResults(records, _hours(study.entries), baseline, control, seed)
        remarks = _remarks(batch, study, listed is not None)
        remarks.warnings.extend(results.screen_warnings)
        sheets = results.sheets(output.files, batch.problems)
        for name, sheet in sheets.items():
            with output.writing(f"{name}.csv") as path:
                write_csv(path, sheet)
        if not tables_only:
            with output.writing("report.xlsx") as path:
                write_workbook(path, sheets)
            used = dict.fromkeys(params[record.row["culture"]] for record in records)
            excluded = [name for name in settings.exclude if name not in batch.unmatched]
            told = {name: getattr(settings, name) for name in _TOLD_IN_METHODS}
            gaps = [record.row["episode_gap_ms"] for record in records if record.row["episodes"]]
            methods = methods_section(used, common, gaps, exclude=excluded, **told)
            write_pages(output, results, remarks, methods, list(sheets), figures)

        read = [item.digests for item in batch.inputs]
        if listing:
            read.append((listing,))
        source = listed and str(listed.source)
        run = run_record(settings, options, read, remarks.warnings, manifest=source, **design)
        by_culture = {culture: str(each) for culture, each in params.items()}
        own = [f"{record.name}: {warning}" for record in records for warning in record.warnings]
        answer, warnings = results.answer(), (*remarks.warnings, *own)
        if not batch.problems:
            inputs = len(batch.inputs) - len(batch.without_spikes)
            output.keep_result(key, {"answer": answer, "warnings": warnings, "inputs": inputs})
        output.finish(
            {
                **run,
                "burst_parameters": by_culture,
                "common_burst_parameters": common and str(common),
                "passed_over": remarks.passed_over,
            }
        )
    return Report(output.path, answer, (*output.warnings, *warnings), batch.problems, batch.reused)


def _remarks(batch: Batch, study: Study, has_manifest: bool) -> Remarks:
    """What is to be said of the study as a whole: failures, doubts, and files that were skipped."""
    unused = [path for path, reason in batch.passed_over if reason == MANIFEST and not has_manifest]
    warnings = [f"{path} is not used. To use it, pass --manifest {path}." for path in unused]
    if batch.without_spikes:
        warnings.append(f"Passed over, without spike times: {some_files(batch.without_spikes)}.")
    warnings += unmatched_exclusions(batch.unmatched) + study_warnings(study)
    passed_over = [f"{path}: {reason}" for path, reason in batch.passed_over]
    return Remarks(list(batch.problems.values()), warnings, passed_over)


def _check_design(study: Study, baseline: str | None, control: str | None) -> None:
    """Refuse a name that no recording has, before the long part of the work."""
    if baseline is not None or control is not None:
        design_of(pd.DataFrame(map(vars, study.entries)), baseline=baseline, control=control)


def _culture_params(
    study: Study, surveyed: Sequence[Surveyed], settings: Settings
) -> dict[str, BurstParams]:
    """One set for all the recordings of a culture, since they are compared with each other."""
    if not settings.automatic:
        return dict.fromkeys((e.culture for e in study.entries), BurstParams.parse(settings.bursts))
    surveys = {id(one.header): one.survey for one in surveyed}
    cultures: dict[str, list[Any]] = {}
    for entry in study.entries:
        cultures.setdefault(entry.culture, []).append(surveys[id(entry.header)])
    return {culture: pool_surveys(each) for culture, each in cultures.items()}


def _common_params(
    study: Study, surveyed: Sequence[Surveyed], params: dict[str, BurstParams]
) -> BurstParams | None:
    """One set for the whole study, if groups of cultures with different ones are to be compared."""
    treatments = {(entry.group, entry.compound, entry.dose) for entry in study.entries}
    if len(treatments) < 2 or len(set(params.values())) < 2:
        return None
    return pool_surveys([one.survey for one in surveyed if one.survey])


def _analysed(
    batch: Batch,
    study: Study,
    surveyed: Sequence[Surveyed],
    params: dict[str, BurstParams],
    settings: Settings,
    outputs: Outputs,
    kept: Path | None,
) -> list[Record]:
    """The second pass. Records come in the study's order, whichever worker finished first."""
    entries = {id(entry.header): entry for entry in study.entries}
    wanted: dict[Input, list[tuple[int, Entry, BurstParams]]] = {}
    for one in surveyed:
        if entry := entries.get(id(one.header)):
            wanted.setdefault(one.input, []).append((one.place, entry, params[entry.culture]))
    jobs = {
        item: AnalysisJob(item, tuple(own), settings, outputs, len(wanted) > 1)
        for item, own in wanted.items()
    }
    done = batch.run(partial(analyse_input, kept_in=kept), jobs, 0.25, 0.95).values()
    records = {r.name: r for r in (Record(**one) for values in done for one in values)}
    return [records[entry.name] for entry in study.entries if entry.name in records]


def _hours(entries: Sequence[Entry]) -> dict[str, float | None]:
    cultures: dict[str, list[Entry]] = {}
    for entry in entries:
        cultures.setdefault(entry.culture, []).append(entry)
    pairs = (zip(own, hours(own), strict=True) for own in cultures.values())
    return {entry.name: time for pair in pairs for entry, time in pair}

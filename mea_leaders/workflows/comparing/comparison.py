"""Simulation against experiment, or one experiment against another."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.analysis.bursts.automatic import pool, survey
from mea_leaders.analysis.bursts.detection import Bursts, find_bursts, from_rest, grouping, with_gap
from mea_leaders.analysis.bursts.episode_gap import Gap
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.equivalence.distance import Measured, overall_distances
from mea_leaders.analysis.equivalence.equivalence_test import are_paired
from mea_leaders.analysis.equivalence.excerpt import excerpt
from mea_leaders.analysis.equivalence.profile import Profile, profile
from mea_leaders.analysis.equivalence.side_by_side import Side, SideBySide
from mea_leaders.analysis.spikes.quality import flag_electrodes
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import duration_seconds
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.registry import check_options
from mea_leaders.report.folder import ResultFolder
from mea_leaders.report.pages.comparison import FILES, write_comparison
from mea_leaders.utils.errors import ParameterError, unknown_name
from mea_leaders.utils.progress import Progress
from mea_leaders.utils.words import count, join
from mea_leaders.workflows.comparing.matching import (
    Matcher,
    pitch_um,
    remaining_biases,
    simulated_like,
)
from mea_leaders.workflows.comparing.sides import Member, SideLike, Sources, is_setup
from mea_leaders.workflows.exclusion import labels_of, no_such_electrode, unmatched_exclusions
from mea_leaders.workflows.provenance import digests_of, run_record
from mea_leaders.workflows.settings import Settings

# Rates whose rank correlation is this high, and so many standard errors, are one culture's.
_SAME_CULTURE_R, _SAME_CULTURE_Z = 0.6, 4.0
_FEW_BURSTS, _MOST_SUSPECT = 10, 4
# More bursts confirm ever fainter leaders, whose number depends mostly on where the array lies.
_MOST_EQUAL_BURSTS = 500
_LEAST_REST = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(SideBySide):
    """Two sides, measure by measure. Made by ``compare``."""

    _run: dict[str, Any] = field(default_factory=dict)

    def write(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write ``index.html``, ``comparison.csv`` and ``run.json``, and give the page's path."""
        with ResultFolder(Path(folder), "compare", overwrite=overwrite) as output:
            inputs = [Path(file["source"]) for file in self._run["inputs"]]
            output.check([*FILES, "run.json"], inputs)
            write_comparison(output, self)
            output.finish(self._run)
        return output.path / "index.html"


def compare(
    a: SideLike,
    b: SideLike,
    *,
    bursts: BurstParams | str = "auto",
    seed: int = 0,
    names: Sequence[str] = ("A", "B"),
    min_quiet: pq.Quantity | None = None,
    exclude: Iterable[str] = (),
    well: str | Sequence[str] | None = None,
    model: str | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Comparison:
    """Run the same analyses on two sides, and say of each measure whether it is alike in them.

    Parameters
    ----------
    a, b
        Each a recording, Neo objects, the path of a file or folder, or a list of these; or the
        path of a TOML set-up, which is simulated on the other side's array for as long as it.
    bursts
        As in ``find_bursts``. One set of parameters serves every recording of both sides.
    seed
        The same seed gives the same result.
    names
        What to call the two sides.
    min_quiet
        As in ``find_bursts``.
    exclude
        Electrodes to leave out, wherever they occur.
    well
        One well of any plate among the sides, or one for each side.
    model
        ``"a"`` or ``"b"``: that side's spike trains are the neurons of a model. Our own
        simulations, NEST's files and PyNN's blocks are recognised without it.
    progress
        A function that is called with the share of the work that is done.
    **reading
        The options of ``load``, for both sides.

    Returns
    -------
    Comparison
        Its ``table`` has a row for each measure, ``distances`` has the overall distance, and
        ``write`` makes a page.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> slow, fast = (ml.simulators.planted(burst_rate_hz=hz) for hz in (0.1, 0.3))
    >>> ml.compare(slow, fast).table.set_index("measure").loc["burst_rate_hz", "verdict"]
    'different'
    """
    quiet_s = None if min_quiet is None else duration_seconds(min_quiet, "min_quiet", zero_ok=True)
    labels = labels_of(exclude)
    quiet_ms = None if quiet_s is None else round(1e3 * quiet_s, 6)
    settings = Settings(str(bursts), min_quiet_ms=quiet_ms, exclude=labels, seed=seed)
    if isinstance(names, str) or len(names) != 2 or str(names[0]) == str(names[1]):
        raise ParameterError(f"names must be two different names, got {names!r}.")
    called = str(names[0]), str(names[1])
    options = ReadOptions.of(reading)
    sources = _gathered((a, b), options, settings, well, model)
    passes = [
        _Passes(Matcher(name, own, other, seed))
        for name, own, other in zip(called, sources, sources[::-1], strict=True)
    ]
    report = progress or (lambda share: None)

    surveys = [[survey(r, seed) for _, r in side] if settings.automatic else [] for side in passes]
    if settings.automatic:
        params = pool(surveys[0] + surveys[1])
    else:
        params = bursts if isinstance(bursts, BurstParams) else BurstParams.parse(bursts)
    report(0.15)

    def classified(recording: Recording) -> Bursts:
        return find_bursts(recording, params, min_quiet=min_quiet, seed=seed)

    facts = [pd.DataFrame([_facts(classified(r)) for _, r in side]) for side in passes]
    usual = pd.DataFrame([table.median() for table in facts])
    equal = min(int(np.median(t["rested"][t["rested"] > 0].tolist() or 0)) for t in facts)
    # A side without bursts sets no count, or the other's leaders could not be seen at all.
    equal = min(equal or int(usual["rested"].max()), _MOST_EQUAL_BURSTS)
    gap_s = float(pd.Series([table["gap_s"].median() for table in facts]).median())
    same = _same_electrodes([side.only[1] for side in passes if side.only])
    done, total, sides = 0, sum(map(len, facts)), []
    suspect: list[str] = []
    listed: list[list[Measured]] = []
    for side, table, (_, median) in zip(passes, facts, usual.iterrows(), strict=True):
        cultures: dict[str, list[Profile]] = {}
        listed.append([])
        typical = int(np.argsort(table["rested"].to_numpy(), kind="stable")[len(table) // 2])
        for number, (member, recording) in enumerate(side):
            found = _with_shared_gap(classified(recording), gap_s)
            measured = profile(found, equal, seed, sampled=not same)
            cultures.setdefault(member.culture, []).append(measured)
            listed[-1].append(Measured(measured, member.culture, member.age_days, member.simulated))
            if not member.simulated and (flagged := flag_electrodes(recording)).flagged:
                suspect.append(
                    f"{side.match.name}{f', {member.name}' * (len(table) > 1)}: {flagged.notes[0]}"
                )
            if number == typical:
                shown = member.name * (len(table) > 1), excerpt(found)
            done += 1
            report(0.25 + 0.75 * done / total)
        simulated = all(member.simulated for member in side.match.own.members)
        sizes = round(median["electrodes"]), float(median["duration_s"]), round(median["bursts"])
        sides.append(Side(side.match.name, simulated, *sizes, cultures, *shown))

    more = f"Further recordings with flagged electrodes: {len(suspect) - _MOST_SUSPECT:,}."
    warnings = suspect[:_MOST_SUSPECT] + [more] * (len(suspect) > _MOST_SUSPECT)
    notes = [note for side in passes for note in side.notes]
    notes += remaining_biases(called, usual[["electrodes", "duration_s", "pitch_um"]].to_numpy())
    for side_found, own in zip(sides, surveys, strict=True):
        alone = np.median([each.bursts for each in own] or [0])
        if alone > _FEW_BURSTS + 1.5 * side_found.bursts:
            notes.append(
                f"The shared burst parameters find {count(side_found.bursts, 'burst')} in "
                f"{side_found.name}, where its own would find about {alone:,.0f}. The other side's "
                "firing has raised the threshold; --bursts sets another."
            )
    notes += _about_units(sides, same)
    for name, source in zip(called, sources, strict=True):
        notes += [f"{name}: {text}" for text in (*source.warnings, *source.assumptions)]
    excluded = sources[0].excluded | sources[1].excluded
    if excluded:
        notes.append(f"Excluded: {join([name for name in labels if name in excluded])}.")
    notes += unmatched_exclusions(name for name in labels if name not in excluded)
    paths = [
        [Path(str(data))] if is_setup(data) else [p for p in side.inputs if isinstance(p, Path)]
        for data, side in zip((a, b), sources, strict=True)
    ]
    read = [digests_of(path, options) for side_paths in paths for path in side_paths]
    run = run_record(
        settings, options, read, warnings + notes, model=model, well=[s.well for s in sources]
    )
    run["sides"] = {letter: list(map(str, own)) for letter, own in zip("ab", paths, strict=True)}
    run["burst_parameters"] = dict.fromkeys(called, str(params))
    distances = overall_distances(*listed)
    run["distances"] = {k: None if np.isnan(v) else round(v, 4) for k, v in distances.items()}
    run["episode_gap_s"] = None if np.isnan(gap_s) else gap_s
    problems = sources[0].problems | sources[1].problems
    how = params, quiet_s, seed, equal, same
    said = tuple(dict.fromkeys(notes)), tuple(warnings)
    return Comparison(sides[0], sides[1], *how, *said, problems, distances, gap_s, run)


@dataclass
class _Passes:
    """A side's recordings as they are compared. A single one is matched only once."""

    match: Matcher
    notes: dict[str, None] = field(default_factory=dict)
    only: tuple[Member, Recording] | None = None

    def __iter__(self) -> Iterator[tuple[Member, Recording]]:
        if self.only:
            yield self.only
            return
        for member, whole in self.match.own.recordings():
            recording, notes = self.match(member, whole)
            self.notes |= dict.fromkeys(notes)
            if len(self.match.own.members) == 1:
                self.only = member, recording
            yield member, recording


def _gathered(
    given: tuple[Any, Any],
    options: ReadOptions,
    settings: Settings,
    well: str | Sequence[str] | None,
    model: str | None,
) -> list[Sources]:
    check_options(options)
    wells = [well] if well is None or isinstance(well, str) else list(well)
    if len(wells) not in (1, 2):
        raise ParameterError(f"name one well, or one for each side; got {len(wells)}.")
    if model is not None and str(model).lower() not in ("a", "b"):
        raise unknown_name("side for the model", model, ["a", "b"])
    sources = [
        Sources(letter, options, settings.exclude, own_well, str(model).lower() == letter)
        for letter, own_well in zip("ab", (wells[0], wells[-1]), strict=True)
    ]
    for data, side in zip(given, sources, strict=True):
        if not is_setup(data):
            side.find(data)
    for number in sorted((0, 1), key=lambda number: is_setup(given[number])):
        if is_setup(given[number]):
            other = None if is_setup(given[1 - number]) else sources[1 - number]
            sources[number].find(simulated_like(Path(given[number]), other, settings.seed))
        sources[number].gather()
    first, second = sources
    if well is not None and not (first.has_wells or second.has_wells):
        raise ParameterError("--well: neither side is a multi-well plate. Leave it out.")
    unknown = [name for name in settings.exclude if name not in first.excluded | second.excluded]
    if unknown and not (first.problems or second.problems):
        raise no_such_electrode("neither side has an", unknown)
    first.leave_out_unused(second.firing_wells)
    second.leave_out_unused(first.firing_wells)
    if all(len({m.well for m in s.members} - {None}) == len(s.members) > 1 for s in sources):
        # One plate on each side. Pairing wells that turn out to be unrelated costs little.
        for side in sources:
            side.members = [member._replace(culture=str(member.well)) for member in side.members]
    return sources


def _facts(bursts: Bursts) -> dict[str, float]:
    recording, gap = bursts.recording, grouping(bursts).gap
    return {
        "electrodes": recording.n_electrodes,
        "duration_s": recording.duration_s,
        "pitch_um": pitch_um(recording),
        "bursts": len(bursts),
        "rested": int(from_rest(bursts).sum()),
        "gap_s": gap.seconds if gap.two_classes else np.nan,
    }


def _with_shared_gap(bursts: Bursts, gap_s: float) -> Bursts:
    """Group episodes by the comparison's limit, since two limits alone would make a difference.

    A recording keeps its own if there is no such limit, or if it bursts too fast to rest under it.
    """
    pauses = grouping(bursts).pause_s
    resting_s = pauses[np.isfinite(pauses) & (pauses >= gap_s)].sum()
    if resting_s > _LEAST_REST * bursts.recording.duration_s:
        return with_gap(bursts, Gap(gap_s, two_classes=True))
    return bursts


def _same_electrodes(pair: Sequence[Recording]) -> bool:
    """Whether two recordings are plainly of one culture on one array.

    Which neurons the electrodes happen to hear is then no source of difference between them.
    """
    if len(pair) < 2:
        return False
    counts = pd.concat([pd.Series(r.spike_counts, r.labels) for r in pair], axis=1).fillna(0)
    both = counts[(counts > 0).all(axis=1)]
    if len(both) < max(4, 0.5 * (counts > 0).sum().max()) or (both.nunique() < 2).any():
        return False
    needed = max(_SAME_CULTURE_R, np.tanh(_SAME_CULTURE_Z / np.sqrt(len(both) - 3)))
    return bool(np.corrcoef(both.rank().to_numpy().T)[0, 1] >= needed)


def _about_units(sides: Sequence[Side], same_electrodes: bool) -> list[str]:
    a, b = sides
    if a.recordings == b.recordings == 1:
        if a.simulated or b.simulated:
            return []
        what = "one culture at two times" if same_electrodes else "two recordings"
        return [
            f"This compares {what}. It takes several cultures on each side to show that a "
            "treatment or a genotype is the cause of a difference."
        ]
    notes = [
        f"{side.name} is {count(side.recordings, 'recording')} of one culture, so its intervals "
        "say nothing of other cultures."
        for side in sides
        if len(side.cultures) == 1 < side.recordings
    ]
    if are_paired(a.cultures.keys(), b.cultures.keys()):
        shared = len(a.cultures.keys() & b.cultures.keys())
        notes.append(f"The {shared:,} cultures or wells that are on both sides are paired.")
    for one, many in (sides, sides[::-1]):
        if one.recordings == 1:
            notes.append(f"{one.name} is judged by whether it could be one more of {many.name}.")
    return notes

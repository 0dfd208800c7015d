"""The endpoints that labs publish, under their publishers' names and by their definitions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import pandas as pd

from mea_leaders.analysis.screens import axion, epa
from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.core.wells import refuse_plate
from mea_leaders.utils.errors import unknown_name

DEFINITIONS = ("axion", "epa", "epa-2014")
ENDPOINT_COLUMNS = (*epa.COLUMNS, *axion.COLUMNS)

# Wells were recorded together if they agree in these, and in their observed window.
_SESSION_KEYS = ("source", "segment", "plate", "age_days", "condition", "start_time")


def endpoints(wells: RecordingLike | Iterable[Recording], definitions: str) -> pd.DataFrame:
    """Compute the endpoints of the US EPA or of Axion's Neural Metric Tool for each well.

    Pass a whole plate, as ``load_all`` gives it. The EPA measures time from the plate's first spike
    to its last, and some files list a well's silent electrodes only by way of the other wells.

    Parameters
    ----------
    wells
        The recordings of one or more plates, or a single recording.
    definitions
        ``"epa"`` for the EPA's current rules, ``"epa-2014"`` for those of its earlier tables, or
        ``"axion"``.

    Returns
    -------
    pandas.DataFrame
        A row for each recording: its ``well``, and the endpoints under the publisher's own names.
        A value that the publisher leaves blank is NaN.

    References
    ----------
    Brown et al. (2016), Toxicological Sciences 154:126, and the EPA's ``meadq`` package.
    ``docs/methods/screens.md`` says which definitions are proved against published numbers.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> table = ml.endpoints(ml.load_all("io/eglen_plate.h5"), "axion")
    >>> list(table)[:3]
    ['well', 'Number of Spikes', 'Mean Firing Rate (Hz)']
    """
    given = [wells] if isinstance(wells, Recording) or not isinstance(wells, Iterable) else [*wells]
    are_recordings = all(isinstance(well, Recording) for well in given)
    recordings = [as_recording(well) for well in (given if are_recordings else [wells])]
    for recording in recordings:
        refuse_plate(recording.electrodes)
    table = pd.DataFrame(endpoint_rows(recordings, definitions))
    table.insert(0, "well", [recording.metadata.get("well") for recording in recordings])
    return table


def check_definitions(name: str) -> None:
    """Raise ``ParameterError`` unless this is one of ``DEFINITIONS``."""
    if name not in DEFINITIONS:
        raise unknown_name("set of endpoints", name, DEFINITIONS)


def endpoint_rows(recordings: Sequence[Recording], definitions: str) -> list[dict[str, float]]:
    """The endpoints of each recording, among the wells that were recorded with it."""
    check_definitions(definitions)
    plates: dict[object, list[int]] = {}
    for place, recording in enumerate(recordings):
        metadata = recording.metadata
        session = recording.start_s, recording.stop_s, *map(metadata.get, _SESSION_KEYS)
        plates.setdefault(str(session) if metadata.get("well") else place, []).append(place)
    rows: dict[int, dict[str, float]] = {}
    for places in plates.values():
        plate = [recordings[place] for place in places]
        rows.update(zip(places, _of_plate(plate, definitions), strict=True))
    return [rows[place] for place in range(len(recordings))]


def _of_plate(wells: Sequence[Recording], definitions: str) -> list[dict[str, float]]:
    if definitions == "axion":
        # Axion labels an electrode by its column and row, which are the same in every well.
        grid = {label for well in wells for label in well.labels if len(label) == 2}
        return [axion.well_averages(well, max(well.n_electrodes, len(grid))) for well in wells]
    times = [well.times for well in wells if well.n_spikes]
    first_s = min((own[0] for own in times), default=0.0)
    if definitions == "epa":
        times = [own[: own.searchsorted(first_s + epa.LONGEST_S)] for own in times]
    last_s = max((own[-1] for own in times if len(own)), default=0.0)
    rules = epa.current_rules if definitions == "epa" else epa.rules_of_2014
    return [rules(well, float(first_s), float(last_s)) for well in wells]

"""The columns of each table of a report, gathered from the analyses that declare them."""

from collections.abc import Iterable

from mea_leaders.analysis.bursts.activity import Activity
from mea_leaders.analysis.bursts.detection import BURST_COLUMNS, Bursts
from mea_leaders.analysis.bursts.episodes import EPISODE_COLUMNS, Episodes
from mea_leaders.analysis.bursts.growth import Growth
from mea_leaders.analysis.groups.comparison import COMPARISON_COLUMNS
from mea_leaders.analysis.groups.pooled import POOLED_COLUMNS
from mea_leaders.analysis.leaders.connectivity import CONNECTION_COLUMNS, Connectivity
from mea_leaders.analysis.leaders.leadership import Leaders
from mea_leaders.analysis.leaders.wiring import Wiring
from mea_leaders.analysis.propagation.locality import Locality
from mea_leaders.analysis.propagation.order import FiringOrder
from mea_leaders.analysis.propagation.origins import FRONT_COLUMNS, ORIGIN_COLUMNS, Origins
from mea_leaders.analysis.propagation.prediction import Prediction
from mea_leaders.analysis.propagation.signatures import Signatures
from mea_leaders.analysis.screens.normalise import BASELINE_SIMILARITY, RESPONSE_COLUMNS
from mea_leaders.analysis.screens.potency import POTENCY_COLUMNS
from mea_leaders.analysis.screens.published import ENDPOINT_COLUMNS
from mea_leaders.analysis.spikes.firing import ElectrodeStatistics
from mea_leaders.analysis.spikes.quality import Quality
from mea_leaders.analysis.spikes.synchrony import Synchrony
from mea_leaders.analysis.stability.change import TriggerChange
from mea_leaders.analysis.stability.lifetime import HALF_LIFE_COLUMNS, LIFETIME_COLUMNS
from mea_leaders.analysis.stability.similarity import SIMILARITY_COLUMNS
from mea_leaders.analysis.stability.windows import SlidingLeaders
from mea_leaders.core.column import Column, by_name
from mea_leaders.core.doses import TREATMENT_COLUMNS

_RESULTS = (
    Bursts, Episodes, Leaders, TriggerChange, Wiring, Origins, Connectivity, Locality,
    SlidingLeaders, Signatures, Prediction, FiringOrder, Growth, Activity,
    ElectrodeStatistics, Synchrony, Quality,
)  # fmt: skip

_RECORDING = Column("recording", "Recording", "The recording's name in every table.")
_SOURCE = Column("source", "Source", "The file or folder that was read.")
_CULTURE = Column("culture", "Culture", "The culture, as inferred or as the manifest says.")
_GROUP = Column("group", "Group", "The treatment or genotype of the culture.")
_NOTES = Column("notes", "Notes", "Warnings, and why a value is empty.")
_WELL = Column("well", "Well", "The well, on a multi-well plate.")
IDENTITY = (
    _WELL,
    _CULTURE,
    Column("age_days", "Age", "The age of the culture.", "days"),
    _GROUP,
    Column("condition", "Condition", "What changes between recordings of one culture."),
    Column("start_time", "Start time", "When the recording began, in ISO 8601."),
    Column("plate", "Plate", "The plate that holds the well."),
    *TREATMENT_COLUMNS,
)
"""The columns of ``recordings.csv`` that are attributes of a study's ``Entry``."""

_TABLES: dict[str, Iterable[Column]] = {
    "recordings": (
        _RECORDING,
        _SOURCE,
        *IDENTITY,
        Column("electrodes", "Electrodes", "The electrodes, without those excluded."),
        Column("spikes", "Spikes", "The spikes on those electrodes."),
        Column("duration_s", "Duration", "The time observed, without gaps.", "s"),
        *(column for result in _RESULTS for column in result.SUMMARY_COLUMNS),
        BASELINE_SIMILARITY,
        Column("assumptions", "Assumptions", "What was assumed in reading the file."),
        _NOTES,
    ),
    "electrodes": (
        _RECORDING,
        Column("electrode", "Electrode", "The lab's own label."),
        Column("x_um", "x", "The electrode's position, if it is known.", "µm"),
        Column("y_um", "y", "The electrode's position, if it is known.", "µm"),
        *(column for result in _RESULTS for column in result.ELECTRODE_COLUMNS),
    ),
    "bursts": (_RECORDING, *BURST_COLUMNS),
    "episodes": (_RECORDING, *EPISODE_COLUMNS, *FRONT_COLUMNS),
    "origins": (_RECORDING, *ORIGIN_COLUMNS),
    "connections": (_RECORDING, *CONNECTION_COLUMNS),
    "groups": (
        _GROUP,
        Column("cultures", "Cultures", "The cultures in the group, which are its units."),
        Column("recordings", "Recordings", "The recordings of those cultures."),
        *HALF_LIFE_COLUMNS,
        *POOLED_COLUMNS,
        _NOTES,
    ),
    "group_comparisons": COMPARISON_COLUMNS,
    "endpoints": (_RECORDING, _WELL, *ENDPOINT_COLUMNS),
    "responses": RESPONSE_COLUMNS,
    "dose_response": POTENCY_COLUMNS,
    "similarity": (*SIMILARITY_COLUMNS, _CULTURE),
    "lifetimes": LIFETIME_COLUMNS,
    "problems": (_SOURCE, Column("problem", "Problem", "Why it failed, and the remedy.")),
}
COLUMNS = {table: by_name(columns) for table, columns in _TABLES.items()}
"""By table and then by name. Importing this fails if two analyses claim one name."""


def titles(table: str, names: Iterable[str]) -> dict[str, str]:
    """The label and unit of some columns of a table, by name, for headings and axes."""
    return {name: COLUMNS[table][name].title for name in names}


def reference() -> str:
    """The manual's page on every column, in Markdown."""
    lines = ["# Columns", "", "`make columns` writes this page from the columns' declarations."]
    for table, columns in COLUMNS.items():
        lines += ["", f"## `{table}.csv`", "", "| column | unit | meaning |", "| --- | --- | --- |"]
        lines += [f"| `{c.name}` | {c.unit} | {c.meaning} |" for c in columns.values()]
    return "\n".join([*lines, ""])

"""Doses as labs write them, and their conversion between units."""

import math
import re
from typing import NamedTuple
from unicodedata import normalize

from mea_leaders.core.column import NOT_NEGATIVE, Column

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0}
# Each unit's kind, and its power of ten within that kind.
_UNITS = {
    **{f"{prefix}M": ("molar", power) for prefix, power in _PREFIXES.items()},
    **{
        f"{prefix}g/{per}L": ("mass", power - _PREFIXES[per])
        for prefix, power in _PREFIXES.items()
        for per in ("u", "m", "")
    },
    **{unit: (unit, 0) for unit in ("%", "ppm", "U/mL", "IU/mL")},
}
_SPELLINGS = {unit.lower(): unit for unit in _UNITS}
_SPELLINGS |= {f"{prefix}mol/l": f"{prefix}M" for prefix in _PREFIXES}
_SPELLINGS |= {f"{word}molar": f"{word[0].lower()}M" for word in ("pico", "nano", "milli")}
_SPELLINGS |= {"micromolar": "uM"}

# A comma before exactly three digits may separate thousands, and is not guessed at.
_NUMBER = r"(?:0,\d+|\d+,(?!\d{3}(?!\d))\d+|\d+p\d+|\d*\.?\d+)(?:e[-+]?\d+)?"
# Within a name, a lone M is more likely a sex or a line than a mole per litre.
_UNIT = "|".join(re.escape(unit) for unit in sorted(_SPELLINGS, key=len)[::-1] if unit != "m")
_DOSE_IN_NAME = re.compile(rf"(?<![\d.,])({_NUMBER})[-_ ]?({_UNIT})(?![^\W_])", re.IGNORECASE)
_DOSE_CELL = re.compile(rf"({_NUMBER})\s*([^\W\d_][^\s]*|%)?", re.IGNORECASE)

TREATMENT_COLUMNS = (
    Column("compound", "Compound", "What the culture was treated with."),
    Column("dose", "Dose", "Its concentration; 0 is a control.", range=NOT_NEGATIVE),
    Column("dose_unit", "Unit", "The unit of doses, such as `nM`, `uM` or `ug/mL`."),
)


class Treatment(NamedTuple):
    """A compound and its dose, as the columns of ``recordings.csv`` have them."""

    compound: str | None = None
    dose: float | None = None
    dose_unit: str | None = None


def unit_name(text: str) -> str | None:
    """A unit in our spelling, such as ``uM`` for ``µmol/l``. An unknown one stays as written."""
    return _SPELLINGS.get(_plain(text).lower(), text.strip()) or None


def unit_in_heading(heading: str) -> str | None:
    """The unit of a column such as ``Dose (nM)`` or ``concentration_uM``."""
    words = re.findall(r"[^\s_()\[\]]+", _plain(heading))
    return _SPELLINGS.get(words[-1].lower()) if len(words) > 1 else None


def parse_dose(cell: str) -> tuple[float, str | None] | None:
    """The number and the unit of a cell such as ``0.3`` or ``300 nM``; None for other text."""
    match = _DOSE_CELL.fullmatch(_plain(cell))
    if not match or not math.isfinite(dose := _number(match[1])):
        return None
    return dose, unit_name(match[2] or "")


def treatment_in(name: str) -> Treatment:
    """What a name such as ``Loperamide 0.3 uM`` or ``5nM-MK801`` says.

    A number without a unit may be a batch or a cell line, and two doses are a mixture. Neither
    gives a treatment.
    """
    text = normalize("NFKC", name)
    matches = list(_DOSE_IN_NAME.finditer(text.replace("\u03bc", "u")))
    if len(matches) != 1:
        return Treatment()
    (match,) = matches
    before, after = text[: match.start()], text[match.end() :]
    compound = " ".join(filter(None, [before.rstrip(" _-,:@(["), after.lstrip(" _-,:)]")]))
    return Treatment(compound.strip() or None, _number(match[1]), unit_name(match[2]))


def dose_text(dose: float, unit: str | None) -> str:
    """Such as ``0.3 uM``."""
    return f"{dose:g} {unit or ''}".strip()


def convert_dose(dose: float, unit: str | None, to: str | None) -> float:
    """The dose in another unit; NaN if the two are of different kinds."""
    (kind, power), (wanted, target) = (_UNITS.get(u or "", (u or "", 0)) for u in (unit, to))
    # Rounding makes 300 nM the very same number as 0.3 uM.
    return float(f"{dose * 10.0 ** (power - target):.12g}") if kind == wanted else math.nan


def _plain(text: str) -> str:
    return normalize("NFKC", text).replace("\u03bc", "u").strip()


def _number(text: str) -> float:
    return float(re.sub("[,pP]", ".", text))

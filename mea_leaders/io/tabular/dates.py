"""Dates as spreadsheets write them."""

import re
import unicodedata
from datetime import datetime, timedelta

DAY_FIRST, MONTH_FIRST, EITHER = "day first", "month first", "either"

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan janv ene gen",
            "feb fév fev",
            "mar mär mrz maa",
            "apr avr abr",
            "may mai mag mei",
            "jun juin giu",
            "jul juil lug",
            "aug aoû ago",
            "sep set",
            "oct okt ott out",
            "nov",
            "dec dez déc dic",
        ),
        1,
    )
    for name in names.split()
}
_CLOCK = re.compile(
    r"(?:T|\s|^)(\d{1,2}):(\d\d)(?::(\d\d)([.,]\d+)?)?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(Z|UTC|GMT|[+-]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def iso_time(text: str) -> str | None:
    """ISO 8601 in one spelling, or None if the text is not ISO 8601."""
    try:
        return datetime.fromisoformat(text).isoformat()
    except ValueError:
        return None


def readings(text: str) -> dict[str, str]:
    """The ISO 8601 times that a cell can mean, by order of day and month. Empty if none."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):  # A date cell that has lost its format.
        seconds = round(float(text.replace(",", ".")) * 86400)
        return {EITHER: (_SPREADSHEET_EPOCH + timedelta(seconds=seconds)).isoformat()}
    if re.match(r"(19|20)\d\d-?\d\d-?\d\d", text) and (plain := iso_time(text)):
        return {EITHER: plain}
    clock = "00:00"
    if match := _CLOCK.search(text):
        hour, minute, second, fraction, half, zone = match.groups("")
        if half and int(hour) > 12:
            return {}
        if half:
            hour = str(int(hour) % 12 + 12 * (half.lower() == "p"))
        zone = "Z" if zone.isalpha() else zone
        clock, text = f"{hour:0>2}:{minute}:{second or '00'}{fraction}{zone}", text[: match.start()]
    found = {}
    for order, (year, month, day) in _calendar_days(text).items():
        if len(year) == 2:
            year = ("19" if year > "69" else "20") + year
        if time := iso_time(f"{year}-{month:0>2}-{day:0>2}T{clock}"):
            found[order] = time
    return {EITHER: found[DAY_FIRST]} if len(found) > len(set(found.values())) else found


def _calendar_days(text: str) -> dict[str, tuple[str, str, str]]:
    """The year, month and day that a date can mean, by order of day and month."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de|at)\b|[年月日]", " ", _WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[^\W\d_]+", text.lower())
    if len(parts) != 3:
        return {}
    if words := [part for part in parts if not part.isdigit()]:
        month = _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3])
        if len(words) > 1 or not month:
            return {}
        day, year = (part for part in parts if part.isdigit())
        return {EITHER: (day, str(month), year) if len(day) == 4 else (year, str(month), day)}
    first, second, third = parts
    if len(first) == 4:
        return {EITHER: (first, second, third)}
    if "." in text:  # No country writes the month first with dots.
        return {EITHER: (third, second, first)}
    return {DAY_FIRST: (third, second, first), MONTH_FIRST: (third, first, second)}

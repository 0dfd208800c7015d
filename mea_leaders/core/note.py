"""A sentence for the user that code can also act on."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

Severity = Literal["info", "warning"]


class Note(str):
    """A remark on a file or a result: its sentence, and what code needs to know about it.

    A note is a string, so users can print, compare and store it as one. Code decides by its
    attributes, and never by its wording.

    Parameters
    ----------
    kind
        What it says, as a short constant such as ``"too_few_bursts"``. Notes of one kind can be
        gathered and said once.
    sentence
        The text for the user, in full sentences.
    severity
        ``"warning"`` if results may be wrong, which puts the note on top of a report.
    about
        The file, well or electrode that it concerns, where that is not the whole recording.
    **values
        The numbers and names in the sentence, as types that JSON can hold.
    """

    kind: str
    severity: Severity
    about: str | None
    values: dict[str, Any]

    def __new__(
        cls,
        kind: str,
        sentence: str,
        *,
        severity: Severity = "info",
        about: str | None = None,
        **values: Any,
    ) -> Self:
        note = super().__new__(cls, sentence)
        note.kind, note.severity, note.about, note.values = kind, severity, about, values
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        # Pickling and copying restore the other attributes from ``__dict__``.
        return self.kind, str(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Like any string it never changes, and a recording's metadata is copied at every look.
        return self

    def as_dict(self) -> dict[str, Any]:
        """The note in a form that JSON can hold, and that ``from_dict`` reads."""
        return {"sentence": str(self), **vars(self)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The note that ``as_dict`` stored."""
        details = {"severity": stored["severity"], "about": stored["about"], **stored["values"]}
        return cls(stored["kind"], stored["sentence"], **details)


def warnings_among(sentences: Iterable[str]) -> list[Note]:
    """The notes that are warnings. A user's own plain strings never are."""
    return [note for note in sentences if isinstance(note, Note) and note.severity == "warning"]

import copy
import json
import pickle

import pytest

import mea_leaders as ml
from mea_leaders.core.note import Note, warnings_among

SENTENCE = "Only 3 bursts."
NOTE = Note("too_few_bursts", SENTENCE, severity="warning", about="A1", bursts=3)


def test_a_note_is_its_sentence():
    assert SENTENCE == NOTE and hash(NOTE) == hash(SENTENCE)
    assert json.dumps([NOTE]) == json.dumps([SENTENCE])
    assert repr(NOTE) == repr(SENTENCE)


@pytest.mark.parametrize(
    "carry",
    [
        copy.copy,
        copy.deepcopy,
        lambda note: pickle.loads(pickle.dumps(note)),
        lambda note: Note.from_dict(json.loads(json.dumps(note.as_dict()))),
        lambda note: ml.Recording([], [], "a", metadata={"said": [note]}).metadata["said"][0],
    ],
    ids=["copy", "deep copy", "pickle", "JSON", "metadata"],
)
def test_a_note_keeps_its_attributes(carry):
    carried = carry(NOTE)
    assert (carried, carried.kind, carried.severity) == (SENTENCE, "too_few_bursts", "warning")
    assert (carried.about, carried.values) == ("A1", {"bursts": 3})


def test_warnings_are_chosen_by_severity_and_not_by_wording():
    remark = Note("remark", "Warning: this only looks like one.")
    assert warnings_among([remark, "Warning: so does this.", NOTE]) == [NOTE]

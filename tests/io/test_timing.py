"""Doubts about timing are warnings, also after the recording was saved and read again."""

import numpy as np
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.core.note import warnings_among


def volleys(digits, scale=1):
    """A volley of 12 spikes every second, with the times rounded and then scaled."""
    within = np.sort(np.random.default_rng(0).uniform(0, 0.05, (100, 12)))
    times = (np.arange(100)[:, None] + within).round(digits).ravel() * scale
    return ml.Recording(times, np.arange(len(times)) % 12, range(12))


def saved_and_read(recording, path):
    ml.save(recording, path)
    return ml.load(path)


def doubts(recording):
    return [note.kind for note in warnings_among(recording.metadata["assumptions"])]


@pytest.mark.parametrize(
    "digits, scale, expected",
    [(5, 1, []), (2, 1, ["times_rounded"]), (9, 1000, ["times_too_large"])],
)
def test_rounded_times_and_a_wrong_unit_are_warned_of(tmp_path, digits, scale, expected):
    assert doubts(saved_and_read(volleys(digits, scale), tmp_path / "a.csv")) == expected


@pytest.mark.parametrize("suffix", [".h5", ".nwb", ".nix"])
def test_a_doubt_survives_conversion(tmp_path, suffix):
    original = saved_and_read(volleys(2), tmp_path / "a.csv")
    assert "rounded to 10 ms" in original.metadata["assumptions"][-1]
    converted = saved_and_read(original, tmp_path / f"b{suffix}")
    for recording in (converted, saved_and_read(converted, tmp_path / "c.h5")):
        assert doubts(recording) == ["times_rounded"]
        assert recording.metadata["assumptions"] == original.metadata["assumptions"]


def test_a_doubt_holds_for_a_saved_part_of_the_recording(tmp_path):
    part = saved_and_read(volleys(2), tmp_path / "a.csv").between(0 * pq.s, 17.5 * pq.s)
    assert doubts(saved_and_read(part, tmp_path / "b.h5")) == ["times_rounded"]


def test_our_own_file_of_made_up_spikes_gains_no_doubt(tmp_path):
    made_up = volleys(2).with_metadata(assumptions=["Made up."])
    assert saved_and_read(made_up, tmp_path / "a.h5").metadata["assumptions"] == ["Made up."]

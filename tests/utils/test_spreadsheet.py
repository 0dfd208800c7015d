import pytest
from hypothesis import given
from hypothesis import strategies as st

from mea_leaders.utils.spreadsheet import as_text, from_text


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "-inf", "+/-", "\uff1d1"]
)
def test_what_could_run_is_escaped(text):
    assert as_text(text) == f"'{text}"


@pytest.mark.parametrize("value", ["-5", "12", "+1.5e-3", "-", "", "a=b", "'a", -5, -0.5, None])
def test_labels_and_numbers_stay(value):
    assert as_text(value) is value


@given(st.text("'=+-@ \t5a.", max_size=5))
def test_the_escape_is_undone(text):
    assert from_text(as_text(text)) == text

import pytest

from mea_leaders.core.column import NOT_NEGATIVE, Column, by_name

DURATION = Column("duration_ms", "Burst duration", "The median duration.", "ms", NOT_NEGATIVE)
BURSTS = Column("bursts", "Bursts", "The number of bursts.")


def test_the_title_has_the_unit_if_there_is_one():
    assert (DURATION.title, BURSTS.title) == ("Burst duration (ms)", "Bursts")


def test_the_ends_of_an_interval_have_the_unit_and_range_of_their_column():
    estimate, low, high = DURATION.with_interval("duration_low_ms", "duration_high_ms")
    assert estimate == DURATION
    assert (low.name, low.title) == ("duration_low_ms", "Burst duration, lower end (ms)")
    assert (high.name, high.title) == ("duration_high_ms", "Burst duration, upper end (ms)")
    assert low.range == high.range == NOT_NEGATIVE
    assert "`duration_ms`" in low.meaning


def test_columns_keep_their_order_and_no_name_is_declared_twice():
    assert list(by_name([DURATION, BURSTS])) == ["duration_ms", "bursts"]
    with pytest.raises(ValueError, match='"bursts" is declared twice'):
        by_name([BURSTS, DURATION, BURSTS._replace(label="Other bursts")])

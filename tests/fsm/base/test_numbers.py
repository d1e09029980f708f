from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fsm
from fsm.base import numbers, text


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("0.25", Fraction(1, 4)),
        ("1/30", Fraction(1, 30)),
        ("1e6", 10**6),
        ("2^-70", Fraction(1, 2**70)),
        ("10^18", 10**18),
        ("130_000", 130_000),
        ("1e23", 10**23),
        ("9007199254740993", 2**53 + 1),
        (" 3 / 2^4 ", Fraction(3, 16)),
        ("-.5", Fraction(-1, 2)),
        pytest.param("9" * 5000, 10**5000 - 1, id="longest"),
    ],
)
def test_numbers_are_read_exactly(typed, value):
    assert numbers.parse_number(typed) == value


def test_options_also_take_thousands_and_percentages():
    assert numbers.parse_option("130,000") == 130_000
    assert numbers.parse_option("10%") == Fraction(1, 10)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [("0,100", "comma"), ("1,5", "comma"), ("1/0", "zero"), ("0^-1", "zero"), ("nan", "not a number"), ("", "not a")],
)
def test_bad_numbers_are_named(typed, cause):
    with pytest.raises(fsm.SmallregError, match=cause):
        numbers.parse_option(typed)


@pytest.mark.parametrize("typed", ["1e5001", "2^-5001", "1" * 5001, "9" * 4000 + "^5000"], ids=len)
def test_numbers_past_the_limit_are_refused(typed):
    with pytest.raises(fsm.LimitError, match="limit"):
        numbers.parse_number(typed)


def test_a_float_is_read_as_what_was_meant():
    assert [numbers.to_fraction(x) for x in (0.24, 2.0**-70, 1e23, 2.0**70)] == [
        Fraction(6, 25),
        Fraction(1, 2**70),
        10**23,
        2**70,
    ]


@given(st.fractions())
def test_short_text_reads_back(value):
    assert numbers.parse_number(numbers.shortest_text(value)) == value


def test_probabilities_are_written_as_people_write_them():
    assert [text.chance_text(p) for p in (1 / 8, 2.0**-40, 1 / 3, 0.93652, 3.2e-7)] == [
        "1/8",
        "2⁻⁴⁰",
        "1/3",
        "0.937",
        "3.2·10⁻⁷",
    ]
    assert [text.percent_text(p) for p in (0.0937, 0.99993, 2e-9)] == ["9.37%", "99.993%", "2.00e-09"]

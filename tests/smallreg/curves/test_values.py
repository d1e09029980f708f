"""What `--vary NAME=VALUES` stands for."""

import pytest

import fsm
from smallreg.commands.curves.values import combinations, filled


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2,5", "1 2 5"),
        ("20..23", "20 21 22 23"),
        ("-1..1", "-1 0 1"),
        ("20..90:30", "20 50 80"),
        ("3..1:-1", "3 2 1"),
        ("0.1..0.3:0.1", "0.1 0.2 0.3"),
        ("1/3..1:1/3", "1/3 2/3 1"),
        ("10%..20%:5%", "0.1 0.15 0.2"),
        ("1e2..1e4:x10", "100 1000 10000"),
        ("1..1e-7:x1e-3", "1 0.001 0.000001"),
        ("2^-31..2^-30:x2", "2^-31 2^-30"),
        ("1..3,2..8:x2,1e6", "1 2 3 4 8 1e6"),
        ('../a.v,2024/../b.v,"morris:a=1,bits=4"', "../a.v 2024/../b.v morris:a=1,bits=4"),
    ],
)
def test_lists_and_ranges(text, values):
    assert [each["n"] for each in combinations([f"n={text}"])] == values.split()


def test_a_long_geometric_range_keeps_its_digits():
    values = [each["n"] for each in combinations(["n=1..1000:x1.001"])]
    assert len(values) == 6912 and float(values[-1]) == pytest.approx(1.001**6911, rel=1e-11)


@pytest.mark.parametrize(
    ("varied", "said"),
    [
        ("n", "write it like"),
        ("=1,2", "write it like"),
        ("n=1,,2", "empty"),
        ("n=1..", "not a number"),
        ("n=1..x", "not a number"),
        ("n=5..1", "never gets to the end"),
        ("n=1..5:0", "never gets to the end"),
        ("n=1..5:x1", "never gets to the end"),
        ("n=0..5:x2", "never gets to the end"),
        ("n=0.1..0.5", "needs a step"),
        ("n=1,000..2,000", "write a thousand"),
        ("n=1,000", "write a thousand"),
        ('n="1', "one line"),
        ("n=1 n=2", "varied twice"),
        ("n=1..1e100", "past the limit of 10,000"),
        ("n=1..2:x1.000000001", "past the limit of 10,000"),
        ("n=1..101 m=1..100", "10,100 points are past the limit"),
    ],
)
def test_values_that_make_no_sense_or_too_many_are_refused(varied, said):
    with pytest.raises(fsm.SmallregError, match=said):
        combinations(varied.split())


def test_only_the_varied_names_are_replaced_and_only_once():
    assert filled("{a,b}{a}{c}{b}", {"a": "{b}", "b": "\\1"}) == "{a,b}{b}{c}\\1"

"""The array operations that read large tables agree with Python's own `csv`, `dict` and `Fraction`."""

import csv
import io
import random
from fractions import Fraction

import numpy as np
import pytest

import fsm
from fsm.formats.tables import cells, cutting
from fsm.formats.tables.cells import Cells
from fsm.model.numerals import Numerals, distinct

FILE_NAME = "c.csv"
PIECES = ["a", "é", "0.5", "", "", " ", "  b ", '"q"', '""', ' " r" ', "x y"]
AWKWARD = ['"', '"a,b"', '"two\nlines"', 'a"b', "\u00a0c", "\tz", '"a""b"']


@pytest.mark.parametrize("separator", ",\t ")
def test_rows_are_those_of_the_csv_module(separator, monkeypatch):
    monkeypatch.setattr(cutting, "_BATCH_CHARACTERS", 20)
    randomness = random.Random(separator)
    for _ in range(150):
        lines = (randomness.choices(PIECES * 6 + AWKWARD, k=randomness.randrange(5)) for _ in range(8))
        text = "\n".join(map(separator.join, lines))
        spaced = text.replace("\t", " ") if separator == " " else text
        reader = csv.reader(io.StringIO(spaced), delimiter=separator, skipinitialspace=True)
        expected, line = [], 1
        for row in reader:
            if any(row := [cell.strip() for cell in row]):
                expected.append((line, row))
            line = reader.line_num + 1
        rows = cutting.cut_rows(text, separator, "t")
        assert [(rows.lines[at], rows.row(at)) for at in range(len(rows))] == expected, text


@pytest.mark.parametrize("do_hashes_collide", [False, True])
def test_equal_cells_are_found(do_hashes_collide, monkeypatch):
    monkeypatch.setattr(cells, "_AT_ONCE", 500)
    if do_hashes_collide:
        monkeypatch.setattr(cells, "_SCRAMBLE", np.uint64(0))
    randomness = random.Random(1)
    texts = ["long name "[: randomness.randrange(11)] * 2 + "é" * randomness.randrange(3) for _ in range(1000)]
    texts += [str(randomness.randrange(900)) for _ in range(2000)]
    (different, index), (expected, expected_index) = Cells.of(texts).distinct(), distinct(texts)
    assert (different, index.tolist()) == (expected, expected_index.tolist())


def test_ratios_from_doubles_are_exact():
    randomness = random.Random(2)
    forms = ["{:.3f}", "{:.13f}", "{:.6e}", "{:.0f}", "{!r}", "-{:.9g}"]
    texts = [form.format(10 ** randomness.uniform(-22, 17)) for form in forms for _ in range(300)]
    texts += ["1/3", "0.10000000000000001", "999999999999999", "9007199254740993", "1e22"]
    tops, bottoms, index = Numerals.of([*texts, "3^-1"]).packed().ratios()
    found = [Fraction(int(tops[at]), int(bottoms[at])) for at in index]
    assert found == [*map(Fraction, texts), Fraction(1, 3)]


def test_batches_leave_no_trace(load, monkeypatch):
    for name in ("cutting._BATCH_CHARACTERS", "cells._AT_ONCE"):
        monkeypatch.setattr(f"fsm.formats.tables.{name}", 30)
    monkeypatch.setattr("fsm.model.row_arrays._ENTRIES_AT_ONCE", 30)
    counts = np.random.default_rng(3).integers(0, 9, (12, 12)).tolist()
    text = "".join(";".join(map(str, row)) + "\n" for row in counts)
    machine = load(text, normalize=True)
    for state, row in enumerate(counts):
        assert machine.table().row(state) == {to: count / sum(row) for to, count in enumerate(row) if count}
    with pytest.raises(fsm.SmallregError, match="line 12: '1.234' may have decimals"):
        load(text[:-2] + "1.234", normalize=True)

"""Files are loaded as arrays, with the fractions, doubles and errors of checking one row at a time."""

import pickle
import random
import warnings
from contextlib import nullcontext
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsm
from fsm.base.numbers import is_decimal, parse_number
from fsm.formats.machine_file import json_document
from fsm.formats.machine_file.reader import machine_from, read_machine_file
from fsm.formats.machine_file.state_columns import StateColumns
from fsm.model.assembly import Assembly
from fsm.model.builder import Builder
from fsm.model.numerals import Numerals
from fsm.model.row_arrays import Entries
from tests.fsm.formats.test_fuzz import mutated
from tests.support import description

STATES = 4
SPELLINGS = [str, lambda x: repr(float(x)), *(lambda x, n=n: f"{float(x):.{n}g}" for n in (4, 6, 10, 14, 15, 16))]
ODD = ["0", "0.0", "2^-70", "1e-20", "1e-400", "-1e-30", "-1/4", "1e400", "2", "1E-3", "1_0e-9", "1/3"]


@st.composite
def rows(draw):
    """Target -> text. Most sum to 1 or nearly so, at every distance that decides something."""
    weights = draw(st.dictionaries(st.integers(0, STATES - 1), st.integers(1, 10**6) | st.integers(1, 9)))
    spell = draw(st.sampled_from(SPELLINGS))
    row = {target: spell(F(weight, sum(weights.values()))) for target, weight in weights.items()}
    if draw(st.integers(0, 5)) == 0:
        row[draw(st.integers(0, STATES - 1))] = draw(st.sampled_from(ODD))
    return row


def one_at_a_time(given_rows, whole):
    builder = Builder("m")
    for state in range(STATES):
        builder.add_state(state, state)
    for state, row in enumerate(given_rows):
        if row:
            exact = {target: parse_number(text) for target, text in row.items()}
            builder.add_row(state, exact, rounded=any(map(is_decimal, row.values())), whole=whole)
    builder.set_initial({0: F(1)})
    return builder.build()


def all_at_once(given_rows, whole):
    ends = [(state, target) for state, row in enumerate(given_rows) for target in row]
    sources, targets = np.array(ends, np.int64).reshape(-1, 2).T
    chances = Numerals.of_texts([text for row in given_rows for text in row.values()])
    assembly = Assembly("m", np.arange(STATES))
    assembly.set_rows(Entries(sources, targets, chances, sources), nullcontext, whole=whole)
    return assembly.build()


def outcome(make, *arguments):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            return description(make(*arguments)), [str(each.message) for each in said]
        except fsm.SmallregError as error:
            return type(error), str(error)


@settings(max_examples=200)
@given(st.lists(rows(), max_size=STATES), st.booleans())
def test_arrays_and_single_rows_agree_to_the_last_bit(given_rows, whole):
    assert outcome(all_at_once, given_rows, whole) == outcome(one_at_a_time, given_rows, whole)


def ring(suffix, last="2/3", states=70_000):
    """More rows than are checked in one go. `last` is the file's last probability."""
    moves = [(state, (state + 1) % states, (state + 2) % states) for state in range(states)]
    if suffix == "tra":
        text = "".join(f"{state} {one} 1/3\n{state} {two} 2/3\n" for state, one, two in moves)
    else:
        text = f"@type: DTMC\n@nr_states\n{states}\n@model\n"
        text += "".join(f"state {state}\n action 0\n {one} : 1/3\n {two} : 2/3\n" for state, one, two in moves)
    return text.removesuffix("2/3\n") + last


@pytest.mark.parametrize(("suffix", "lines"), [("tra", 140_000), ("drn", 280_004)])
def test_a_large_file_keeps_its_fractions_and_its_lines(suffix, lines, tmp_path):
    file = tmp_path / f"c.{suffix}"
    file.write_text(ring(suffix))
    assert pickle.loads(pickle.dumps(fsm.load(file))).transitions(69_999) == {0: F(1, 3), 1: F(2, 3)}
    # No double tells this sum from 1.
    file.write_text(ring(suffix, f"{2 * 10**30 + 1}/{3 * 10**30}"))
    with pytest.raises(fsm.SmallregError, match=f"line {lines - 1}: the probabilities of state 69999 sum to"):
        fsm.load(file)
    file.write_text(ring(suffix, "0,6"))
    with pytest.raises(fsm.SmallregError, match=f"line {lines}: state 69999: '0,6' is not a number"):
        fsm.load(file)


def test_drn_in_any_order_and_spacing(tmp_path):
    header = "@type: DTMC\n@reward_models\nestimate code\n@nr_states\n12\n@model\n"
    idle = "".join(f"state {state} [0, {100 + state}]\n" for state in range(1, 11))
    body = f'STATE 11 [1/3, 5] "a\u00a0b"\n0:.25\n//[x=1]\n11\u00a0:  "3/4"\n{idle}state 0 [2, 9] init\n11: 1'
    (tmp_path / "c.drn").write_text(header + body, encoding="utf-8")
    machine = fsm.load(tmp_path / "c.drn")
    assert (machine.transitions(5), machine.transitions(9)) == ({5: F(3, 4), 9: F(1, 4)}, {5: 1})
    assert (machine.estimate_exactly(5), machine.labels_of(0), machine.initial[1]) == (F(1, 3), ("a\u00a0b",), 1)


def machine_text(states=120):
    lines = []
    for code in range(states):
        on = f'"inc": {{"{(code + 1) % states}": "1/{code + 2}"}}'
        if code % 3 == 0:
            on += f', "decay": {{"{(code + 5) % states}": 0.25, "{code}": 7.5e-1}}'
        labels = ', "labels": ["even-ish"]' if code % 2 == 0 else ""
        lines.append(f'{{"code": {code}, "estimate": {code / 7 - 1}, "on": {{{on}}}{labels}}}')
    opening = '{"format": "smallreg-machine", "version": 1, "bits": 8, "initial": {"0": 1}, "states": [\n'
    return opening + ",\n".join(lines) + '],\n"comment": [{}, {}]}'


def test_a_machine_file_in_batches_and_patterns_reads_as_it_does_whole(monkeypatch):
    monkeypatch.setattr(json_document, "_BATCH_CHARACTERS", 4000)
    taken, add_text = [], StateColumns.add_text
    monkeypatch.setattr(StateColumns, "add_text", lambda *both: taken.append(add_text(*both)) or taken[-1])
    plain, randomness = machine_text(), random.Random(0)
    spellings = ["1/4", "01", "1.", "-0.25", '"1 /4"', '"\\u0031"', '" 0.25"', "1e400", '0.25, "14": 0', '"}, {"']
    texts = [plain, plain.replace('"even-ish"', '"2nd }, {"'), plain.replace('"code": 9,', '"code": 9, "comment": 5,')]
    texts += [plain.replace('"14": 0.25', f'"14": {spelling}') for spelling in spellings]
    for text in texts + [mutated(plain, randomness) for _ in range(100)]:
        whole = outcome(json_document.read_document, text, "m", machine_from)
        assert outcome(read_machine_file, text, "m") == whole, text
    assert True in taken and False in taken
    assert read_machine_file(plain, "m").transitions(9, "decay") == {9: F(3, 4), 14: F(1, 4)}

"""The files of model checkers keep their fractions and the lines of their errors."""

import pickle
from fractions import Fraction as F

import pytest

import fsm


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
    body = (
        f'STATE 11 [1/3, 5] "a\u00a0b"\n0:.25\n \t\n\u00a0//[x=1]\n11\u00a0:  "3/4"\n{idle}state 0 [2, 9] init\n11: 1'
    )
    (tmp_path / "c.drn").write_text(header + body, encoding="utf-8")
    machine = fsm.load(tmp_path / "c.drn")
    assert (machine.transitions(5), machine.transitions(9)) == ({5: F(3, 4), 9: F(1, 4)}, {5: 1})
    assert (machine.estimate_exactly(5), machine.labels_of(0), machine.initial[1]) == (F(1, 3), ("a\u00a0b",), 1)


@pytest.mark.parametrize("wrong", ["stale 1", "state \t", "act 0", "/ 0", "0 1", "0 : 1 : 1", "é"])
def test_a_wrong_line_of_drn_is_named(wrong, load):
    text = f"@type: DTMC\n@nr_states\n1\n@model\nstate 0\n\n\taction 0\n\t\t0 : 1\n  {wrong} \n// end"
    with pytest.raises(fsm.SmallregError, match=f"line 9: expected 'state', .* not '{wrong.strip()}'"):
        load(text, "c.drn")

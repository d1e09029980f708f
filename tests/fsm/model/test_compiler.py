"""The states and labels that a rule may give."""

import numpy as np
import pytest

import fsm


def test_integers_of_numpy_are_numbered_as_found_with_a_warning():
    following = np.array([0, 0, 0, 5, 0, 7, 0, 7])
    rule = {"initial": following[3] - 2, "step": lambda x: {following[x]: 1}, "estimate": int}
    with pytest.warns(fsm.SmallregWarning, match="the state 3 .* gets the code 0"):
        assert fsm.compile_rule(**rule).codes.tolist() == [0, 1, 2]
    assert fsm.compile_rule(**rule, encode=int).codes.tolist() == [3, 5, 7]


def test_a_truth_value_is_a_state():
    machine = fsm.compile_rule(initial=True, step=lambda on: {not on: 1}, estimate=int)
    assert (machine.initial.tolist(), machine.transitions(1)) == ([0, 1], {0: 1})


@pytest.mark.parametrize("none", [None, "", []])
def test_a_state_may_have_no_label(none):
    machine = fsm.compile_rule(initial=0, step=lambda _: {1: 1}, estimate=int, labels=lambda x: "top" if x else none)
    assert {label: flags.tolist() for label, flags in machine.labels.items()} == {"top": [False, True]}

"""PRISM's newer exports: `.pexp`, and a `.tra` with a state to a line."""

import lzma
from fractions import Fraction as F

import pytest

import fsm
from tests.support import naive

PEXP = """# Transitions (DTMC)
3 4
0 0 1
1 0 1/3
1 2 2/3
2 1 1 back

# States
(x,up)
0:(0,false)
1:(1,false)
2:(1,true)

# Labels
0="init" 1="deadlock" 2="home"
0: 2
2: 0

# Reward structure "cost"
# State rewards
3 1
1 7

# Reward structure "cost"
# Transition rewards
3 1
1 0 4
"""


@pytest.mark.parametrize(
    ("content", "name"), [(PEXP, "c.pexp"), (PEXP, "c.out"), (lzma.compress(PEXP.encode()), "c.pexp.xz")], ids=range(3)
)
def test_pexp_has_transitions_names_and_labels(content, name, load):
    machine = load(content, name)
    assert (naive(machine, 2), machine.names[2]) == ({0: F(1, 3), 2: F(2, 3)}, "x=1,up=true")
    assert fsm.hitting_time(machine, "home").mean == pytest.approx(6)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("DTMC", "MDP", "line 1: this is an MDP"),
        ("2/3", "1/3", "line 4: the probabilities of state 1 sum to 2/3"),
        ("1:(1,false)", "1:(1)", "line 11: expected a state with a value for each"),
        ("2: 0", "2: 5", "line 17: unknown label '5'"),
        ("# States", "# Labels", "line 14: .* given twice"),
    ],
)
def test_a_wrong_pexp_gets_its_line(old, new, cause, load):
    with pytest.raises(fsm.SmallregError, match=f"c.pexp, {cause}"):
        load(PEXP.replace(old, new), "c.pexp")


@pytest.mark.parametrize("row", ["1 1/3:0 2/3:2", "1 2/3:2:go 1/3:0", "1 1/3:0 2/3:2 go"])
def test_a_tra_may_have_a_state_to_a_line(row, load):
    assert load(f"3 4\n0 1:1\n{row}\n2 1:1\n", "c.tra").transitions(1) == {0: F(1, 3), 2: F(2, 3)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [("2 3 3\n0 1:1\n0 1:0\n1 1:0", "line 1: this is an MDP"), ("2 3\n0 1:1\n1 0.5:0 0.5", "line 3: expected 'prob")],
)
def test_a_wrong_row_is_refused(text, cause, load):
    with pytest.raises(fsm.SmallregError, match=cause):
        load(text, "c.tra")

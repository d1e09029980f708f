"""PRISM's newer exports are read, and formats that are not are refused by their own names."""

import io
import lzma
import zipfile
from fractions import Fraction as F

import pytest
import scipy.io

import fsm
from tests.support import naive, need_module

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
PROGRAM = "// a coin\ndtmc\nmodule m\n x:[0..1];\n [] true -> 0.25:(x'=1) + 0.75:true;\nendmodule\n"


@pytest.fixture
def load(tmp_path):
    def loaded(content, name):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return fsm.load(tmp_path / name)

    return loaded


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


def workbook():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    return packed.getvalue()


def matlab():
    scipy.io.savemat(file := io.BytesIO(), {"P": [[1.0]]})
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "suffix", "said"),
    [
        (PROGRAM, ".pm", "a PRISM program; .*-exportmodel"),
        ("digraph G {\n a -> b [label=0.5];\n}", ".dot", "DOT; .*write_graphml"),
        ('{"jani-version": 1, "type": "dtmc"}', ".jani", "JANI model; .*--exportbuild"),
        (workbook(), ".xlsx", "workbook; save the sheet as CSV"),
        (matlab(), ".mat", "MATLAB"),
    ],
    ids=range(5),
)
def test_a_known_format_is_refused_by_its_name_whatever_the_file_is_called(content, suffix, said, load):
    for name in (f"c{suffix}", "c", "c.csv", "c.json"):
        with pytest.raises(fsm.SmallregError, match=said):
            load(content, name)


def test_storms_umb_is_refused_by_name_and_its_xz_is_read(tmp_path, load):
    stormpy = need_module("stormpy")
    (tmp_path / "m.pm").write_text(PROGRAM)
    model = stormpy.build_model(stormpy.parse_prism_program(str(tmp_path / "m.pm")))
    stormpy.io.export_to_umb(model, str(tmp_path / "m.umb"))
    for name in ("c.umb", "c.bin"):
        with pytest.raises(fsm.SmallregError, match="this is a UMB file; convert it"):
            load((tmp_path / "m.umb").read_bytes(), name)
    stormpy.io.export_to_drn(model, str(tmp_path / "m.drn"))
    assert load(lzma.compress((tmp_path / "m.drn").read_bytes()), "c.drn.xz").transitions(0)[1] == F(1, 4)


def test_a_file_that_can_be_read_is_read_whatever_its_extension(load):
    assert load("dtmc\n0 1 1\n", "c.pm").transitions(0) == {1: 1}

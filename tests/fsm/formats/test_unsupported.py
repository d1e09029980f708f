"""Formats that are not read are refused by their own names."""

import io
import lzma
import zipfile
from fractions import Fraction as F

import pytest
import scipy.io

import fsm
from tests.support import need_module

PROGRAM = "// a coin\ndtmc\nmodule m\n x:[0..1];\n [] true -> 0.25:(x'=1) + 0.75:true;\nendmodule\n"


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

"""Whatever is given twice, in any format, takes part twice or is refused: the last never just wins."""

import pytest

import fsm

MACHINE = """{"format": "smallreg-machine", "version": 1, "bits": 1, "initial": {"0": 1}, "states": [
 {"code": 0, "estimate": 0, "on": {"inc": {"1": 0.5}}}, {"code": 1, "estimate": 1}]}"""
DRN = "@type: DTMC\n@reward_models\nestimate other\n@nr_states\n1\n@model\nstate 0 [1, 2]\n0 : 1\n"
KEY = '<key id="p" for="edge" attr.name="probability" attr.type="double"/>'
DATA = '<data key="p">1</data>'
EDGE = f'<edge id="e" source="a" target="a">{DATA}</edge>'
GRAPHML = f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{KEY}
<graph edgedefault="directed"><node id="a"/>{EDGE}</graph></graphml>"""

# A file, a part of it, and what to put after that part.
REPEATS = [
    ("m.json", MACHINE, '"bits": 1', ', "bits": 2'),
    ("m.json", MACHINE, '"estimate": 0', ', "estimate": 5'),
    ("m.json", MACHINE, '"inc": {"1": 0.5}', ', "inc": {}'),
    ("m.json", MACHINE, '"1": 0.5', ', "01": 0.25'),
    ("m.json", MACHINE, '"estimate": 1}]', ', "states": []'),
    ("c.drn", DRN, "@type: DTMC\n", "@type: DTMC\n"),
    ("c.drn", DRN, "estimate", " estimate"),
    ("c.drn", DRN, "0 : 1\n", "0 : 1\n"),
    ("c.graphml", GRAPHML, KEY, KEY.replace("probability", "weight")),
    ("c.graphml", GRAPHML, DATA, DATA),
    ("c.graphml", GRAPHML, EDGE, EDGE),
]


@pytest.mark.parametrize(("name", "text", "part", "again"), REPEATS, ids=range(len(REPEATS)))
def test_in_a_file(name, text, part, again, tmp_path):
    (tmp_path / name).write_text(text)
    assert fsm.load(tmp_path / name).states
    (tmp_path / name).write_text(text.replace(part, part + again))
    with pytest.raises(fsm.SmallregError, match="given twice"):
        fsm.load(tmp_path / name)


def test_in_a_spec_a_mix_and_a_sequence():
    with pytest.raises(fsm.SmallregError, match="given twice"):
        fsm.load("morris:bits=3,BITS=4")
    with pytest.raises(fsm.SmallregError, match="given twice"):
        fsm.workload(1, mix="inc=1,inc@1=2")
    assert fsm.workload(sequence="inc=1,inc=2").steps == 3

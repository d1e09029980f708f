import itertools
import re
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import fsm
from fsm.pictures.painter import shade
from fsm.pictures.style import inline_svg, rendered
from tests.support import BRANCHING, FAMILIES, HOSTILE, tabulated

SMALL = ["morris:bits=3", "floating:mantissa=1,bits=3", "morris-mean:copies=2,bits=2", "morris-tweaked:bits=3,cutoff=3"]


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*FAMILIES, *SMALL, str(BRANCHING)], ids=lambda spec: spec[-40:])
def test_no_two_texts_overlap_and_none_is_cut_off(spec):
    machine = fsm.load(spec)
    figure = fsm.draw(machine, events=9, lasso=fsm.pump(machine), max_states=32)
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [(text.get_text(), text.get_window_extent(renderer).padded(-0.5)) for text in figure.axes[0].texts]
    assert [(a, b) for (a, one), (b, other) in itertools.combinations(boxes, 2) if one.overlaps(other)] == []
    assert [text for text, box in boxes if not all(figure.bbox.contains(*corner) for corner in box.corners())] == []


def test_a_drawing_shows_codes_estimates_probabilities_and_the_witness():
    machine = fsm.morris(bits=4)
    figure = fsm.draw(machine, events=3, lasso=fsm.pump(machine))
    assert {"15", "≈ 7", "1/8", "2⁻¹⁴", "start", "62.5%", "N₁ N₂ N₃"} <= set(texts(figure))
    fills = {patch.get_gid(): patch.get_facecolor()[:3] for patch in figure.axes[0].patches}
    assert [fills[f"state-box-{code}"] for code in range(4)] == [pytest.approx(shade(x)) for x in (0, 0.4, 1, 0.2)]


def test_classes_grids_and_hidden_states_are_named():
    assert "recurrent, period 2" in texts(fsm.draw(tabulated({0: {1: 0.5, 3: 0.5}, 1: {2: 1}, 2: {1: 1}})))
    assert {"exponent = 3", "mantissa = 1"} <= set(texts(fsm.draw(fsm.floating(mantissa=1, bits=3))))
    assert "131,072 states are grouped into 64 boxes" in " ".join(texts(fsm.draw(fsm.morris(a="2e-5", bits=17))))
    assert "values of X" in " ".join(texts(fsm.draw(fsm.nelson_yu())))


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF")])
def test_each_format_is_written_the_same_every_time(suffix, start, tmp_path):
    machine = tabulated({0: {1: 0.5}}, name=HOSTILE)
    for name in "ab":
        fsm.draw(machine, tmp_path / f"{name}.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)


def test_names_stay_text_in_svg_and_notebooks(tmp_path):
    machine = tabulated({0: {1: 0.5, 2: 0.5}}, name=HOSTILE + "\x01", labels=lambda state: ["<b>&$x$"])
    fsm.draw(machine, tmp_path / "m.svg")
    tree = ElementTree.parse(tmp_path / "m.svg")
    shown = [element.text for element in tree.iter("{http://www.w3.org/2000/svg}text")]
    assert "<b>&$x$" in shown and any(text.startswith(HOSTILE.replace("\n", " ")) for text in shown)
    assert not re.search("<script|<b>", machine._repr_html_())


@pytest.mark.parametrize("spec", ["morris", "morris-mean"])
def test_a_notebook_shows_a_picture_and_a_table(spec):
    machine = fsm.load(spec)
    for page in (machine._repr_html_(), fsm.distribution(machine, 3)._repr_html_()):
        assert "<svg" in page and "<td>3</td>" in page


@pytest.mark.parametrize(("spec", "leaver"), [("morris:bits=2", "event"), ("redis-lfu", "event of inc")])
def test_a_state_that_another_input_leaves_is_absorbing_only_for_the_drawn_one(spec, leaver):
    assert f"which no {leaver} leaves" in " ".join(" ".join(texts(fsm.draw(fsm.load(spec)))).split())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("settings", [{}, {"figure.autolayout": True}, {"figure.constrained_layout.use": True}])
def test_an_inline_chart_is_laid_out_as_a_saved_one_whatever_the_settings(settings):
    def chart(layout="constrained"):
        figure = Figure(layout=layout)
        ax = figure.add_subplot(ylabel="計数")
        figure.colorbar(ax.pcolormesh([[1, 2]]))
        return figure

    def frames(svg):
        return re.findall(r"<rect [^>]*>", svg)

    saved, untidy = (frames(rendered(chart(layout), "svg").decode()) for layout in ("constrained", None))
    with matplotlib.rc_context(settings):
        assert frames(inline_svg(chart(), "salt")) == saved != untidy

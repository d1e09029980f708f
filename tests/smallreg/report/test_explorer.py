from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import fsm
import smallreg
from tests.smallreg.report.reading import (
    box,
    chances,
    facts,
    fraction,
    number,
    numbers,
    open_down_to,
    press,
    slide,
    switch_to,
    titles,
    under_token,
)
from tests.support import HOSTILE, tabulated

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def morris(tmp_path_factory):
    file = tmp_path_factory.mktemp("report") / "morris.html"
    smallreg.write_report(fsm.morris1978(), file, epsilon=0.24, max_count=130_000, events=1000)
    return file


def test_a_group_opens_down_to_a_state_with_its_exact_chance(morris, browse):
    page = browse(morris)
    assert page.inner_text(".answer").endswith("130,000 events within 24%, with probability at least 90.6%.")
    assert "the hardware agrees" in page.inner_text("section .verdict") and "--max-count=130000" in page.inner_text(
        "footer"
    )
    assert titles(page) == [f"{low}–{low + 15}" for low in range(0, 256, 16)]
    open_down_to(page, 110)
    assert titles(page, ".outside") == ["95", "112"]
    assert page.text_content(".inspector .cells") == "01101110"
    assert number(facts(page)["estimate"]) == pytest.approx(30 * ((31 / 30) ** 110 - 1), rel=5e-6)
    assert facts(page)["probability"] == f"≈ {fsm.distribution(fsm.morris1978(), 1000).by_code()[110]:.2%}"
    assert chances(page)[0] == f"(30/31)¹¹⁰ exact; about {(30 / 31) ** 110:.6g}"
    page.locator(".graph .arrow text").first.hover()
    assert page.inner_text(".inspector h3") == "From 95 to 96"
    assert fraction(page.inner_text(".chance b")) == Fraction(30, 31) ** 95
    box(page, 112).click()
    assert page.inner_text(".path b") == "112–127"


def test_the_slider_shows_the_numbers_of_analyze_and_moves_the_probability(morris, browse, cli):
    page, darkest = browse(morris), []
    assert numbers(page)["events"] == "1,000"
    for position in (0, 12, 25, -1):
        slide(page, position)
        shown = {key: number(text) for key, text in numbers(page).items()}
        exact = cli(f"analyze morris1978 --events {shown['events']:.0f} --epsilon 0.24 --distribution", twice=False)
        exact["deviation"] = exact["variance"] ** 0.5
        assert shown == pytest.approx({key: exact[key] for key in shown}, rel=6e-4, abs=0)
        fills = page.eval_on_selector_all(".face", "faces => faces.map(face => getComputedStyle(face).fill)")
        darkest.append(min(range(16), key=lambda at: float(fills[at].split()[1])))
        shares = np.bincount([int(code) // 16 for code in exact["distribution"]], list(exact["distribution"].values()))
        assert darkest[-1] == shares.argmax()
    assert len(set(darkest)) >= 3


def test_the_lasso_is_stepped_to_two_counts_in_one_state(morris, browse):
    page = browse(morris)
    switch_to(page, "Pumping argument")
    page.locator(".graph").scroll_into_view_if_needed()
    assert (under_token(page), titles(page, ".tail")) == ("0", [])
    press(page, "One more event")
    assert under_token(page) == "1"
    press(page, "Next")
    # (30/31)^22 is the first chance below a half.
    assert (titles(page, ".tail"), titles(page, ".cycle")) == (list(map(str, range(22))), [])
    press(page, "Next")
    assert titles(page, ".cycle") == ["22"]
    for count in ("23", "2,048", "2,048"):
        press(page, "Next")
        assert (numbers(page, "lasso")["count"], under_token(page)) == (count, "22")
    assert page.locator(".marks span").all_text_contents() == ["N₁ = 22", "N₂ = 23", "N₃ = 2,048"]
    assert "cannot tell 22 from 2,048" in page.inner_text(".argument")


def test_a_long_cycle_is_a_ring_that_leaves_its_middle_out(browse, tmp_path, no_charts):
    rows = {state: {state + 1 if state < 39 else 9: Fraction(3, 4)} for state in range(40)}
    smallreg.write_report(tabulated(rows, [2 * state for state in rows]), tmp_path / "r.html", trials=8)
    page = browse(tmp_path / "r.html")
    switch_to(page, "Pumping argument")
    page.locator(".graph").scroll_into_view_if_needed()
    for _ in range(4):
        press(page, "Next")
    assert titles(page, ".tail") == ["0", "…", "7", "8"]
    assert page.locator(".gap .detail").all_text_contents() == ["6 more", "22 more"]
    count = int(numbers(page, "lasso")["count"])
    assert (count >= 512, (count - 9) % 31, under_token(page)) == (True, 0, "9")


def test_the_keyboard_opens_moves_zooms_and_changes_the_mode(morris, browse):
    page = browse(morris)

    def after(*keys):
        for key in keys:
            page.keyboard.press(key)
        return page.inner_text(".inspector h3")

    def place():
        return box(page, "16–31").bounding_box()

    page.locator(".slider input").focus()
    assert after("Tab", "ArrowRight") == "Codes 16–31"
    assert after("Enter", "ArrowRight") == "State 17"
    assert after("Escape") == "Codes 16–31"
    fitted = place()
    after("+", "+")
    assert place()["width"] == pytest.approx(1.96 * fitted["width"], rel=0.02)
    zoomed = place()
    after("Shift+ArrowRight")
    assert place()["x"] < zoomed["x"]
    after("0")
    assert place() == pytest.approx(fitted)
    page.get_by_role("tab", name="Probability").focus()
    assert after("ArrowRight", "Tab", "Tab", "Tab", "Tab", "Enter") == "State 1"


def test_the_mouse_zooms_and_pans_but_the_wheel_alone_scrolls(morris, browse):
    page = browse(morris)
    target = box(page, "96–111")
    target.hover()
    fitted = target.bounding_box()
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    page.wait_for_selector(".zoomed")
    zoomed = target.bounding_box()
    page.mouse.down()
    page.mouse.move(fitted["x"] + fitted["width"] / 2, fitted["y"] + fitted["height"] / 2 - 20, steps=3)
    page.mouse.up()
    assert zoomed["width"] > 1.2 * fitted["width"] and target.bounding_box()["y"] < zoomed["y"] - 5
    press(page, "Fit")
    target.hover()
    page.mouse.wheel(0, 200)
    page.wait_for_function("() => scrollY > 100")
    assert target.bounding_box()["width"] == pytest.approx(fitted["width"], abs=4)


@pytest.mark.parametrize(
    ("given", "start"),
    [
        ("--mix inc=9,decay=1 --events 60", "--mix inc=9,decay=1 --events 25"),
        ("--sequence (inc=20,decay=2)*2", "--sequence inc=20,decay=2,inc=3"),
        ("--trace t.csv", "--sequence decay=1,inc=24"),
    ],
)
def test_the_slider_follows_any_workload_and_inputs_are_told_apart(given, start, cli, browse, no_charts):
    Path("t.csv").write_text("inc,decay\n0,1\n" + "1,0\n" * 30)
    cli(f"report redis-lfu {given} --max-count 100 --trials 8 -o r.html", twice=False)
    page, exact = browse(Path("r.html")), cli(f"analyze redis-lfu {start} --distribution", twice=False)
    slide(page, 25)
    assert (numbers(page)["steps"], "failure" in numbers(page)) == ("25", "mix" not in given)
    assert number(numbers(page)["mean"]) == pytest.approx(exact["mean"], rel=5e-6)
    open_down_to(page, 6)
    assert number(facts(page)["probability"]) == pytest.approx(exact["distribution"]["6"], rel=5e-3)
    assert [text.split()[0] for text in chances(page)] == ["1/11", "10/11", "1"]
    styles = "lines => lines.map(line => getComputedStyle(line)).map(style => style.stroke + style.strokeDasharray)"
    assert len(set(page.eval_on_selector_all(".graph .line", styles))) == 2
    page.get_by_label("decay", exact=True).uncheck()
    assert len(set(page.eval_on_selector_all(".graph .line", styles))) == 1


def test_a_page_of_2_to_the_17_states_is_small_and_says_which_chances_are_rounded(browse, tmp_path, no_charts):
    machine, file = fsm.morris(a=Fraction(1, 50_000), bits=17), tmp_path / "r.html"
    smallreg.write_report(machine, file, events=1000, max_count=2000, epsilon=0.1, trials=8)
    page = browse(file)
    open_down_to(page, 123_456)
    assert chances(page)[0] == f"≈ {(50_000 / 50_001) ** 123_456:.6g} rounded"
    assert facts(page)["probability"].startswith("below") and file.stat().st_size < 1e6


def test_on_a_phone_several_counters_fit_and_names_stay_text(browse, tmp_path, no_charts):
    inputs = {HOSTILE: lambda state: {0: 1}}
    odd = tabulated({0: {1: 0.5}, 1: {2: 0.5}}, name=HOSTILE * 2, labels=lambda state: ["</svg><img>"], inputs=inputs)
    graph = odd.graph()
    graph.nodes[1]["name"] = "</script><img>"
    machines = [odd, fsm.morris_mean(copies=300, bits=3), fsm.from_graph(graph)]
    smallreg.write_report(machines, tmp_path / "r.html", max_count=20, trials=64)
    page = browse(tmp_path / "r.html", 360, has_touch=True, is_mobile=True)
    assert page.locator("article h1").first.text_content() == HOSTILE * 2
    box(page, 1).tap()
    assert HOSTILE.replace("\n", " ") in page.text_content("#counter0 .inspector")
    box(page, "</script><img>").tap()
    assert page.inner_text("#counter2 .inspector h3") == "State </script><img>"
    for tab in page.get_by_role("tab").all():
        tab.tap()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert (page.locator("script:not([type])").count(), page.locator("img").count()) == (1, 0)
    assert "There is none for this counter" in page.inner_text("#counter1")
    assert page.locator("#counter1 [role=tab]").all_text_contents() == ["Probability"]


def test_two_fingers_zoom_the_graph_and_not_the_page(morris, browse):
    page = browse(morris, 390, has_touch=True, is_mobile=True)
    target = box(page, "112–127")
    target.scroll_into_view_if_needed()
    fitted, session = target.bounding_box(), page.context.new_cdp_session(page)
    for kind, reach in [("touchStart", 30), ("touchMove", 45), ("touchMove", 60), ("touchEnd", None)]:
        fingers = [{"x": 195 + way * reach, "y": fitted["y"]} for way in (-1, 1)] if reach else []
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    page.wait_for_selector(".zoomed")
    assert target.bounding_box()["width"] > 1.4 * fitted["width"] and page.evaluate("visualViewport.scale") == 1


def test_a_signed_field_has_its_sign(browse, tmp_path, no_charts):
    walk = fsm.compile_rule(
        initial=0,
        step=lambda place: {place - 1: "1/2", place + 1: "1/2"} if abs(place) < 2 else {},
        estimate=int,
        encode=lambda place: place % 16,
    )
    signed = replace(walk, fields=(("place", 4),), signed=frozenset({"place"}))
    smallreg.write_report(signed, tmp_path / "r.html", trials=8)
    assert titles(browse(tmp_path / "r.html")) == [f"place {place}" for place in (-2, -1, 0, 1, 2)]

import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import fsm
import hdl
import smallreg
from tests.support import HOSTILE, need, need_module, tabulated

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]


@pytest.fixture
def browser():
    """Opens a file, and collects its complaints and whatever else it asks for."""
    need("chromium")
    with need_module("playwright.sync_api").sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)

        def opened(file, width=1200):
            page, address, trouble = (
                chromium.new_page(viewport={"width": width, "height": 800}),
                file.resolve().as_uri(),
                [],
            )
            page.on("request", lambda request: request.url == address or trouble.append(request.url))
            for event in ("console", "pageerror", "dialog"):
                page.on(event, lambda message: trouble.append(message))
            page.goto(address)
            return page, trouble

        yield opened
        chromium.close()


def number(text):
    return float(text.replace(",", "").removesuffix("%")) / (100 if text.endswith("%") else 1)


def test_the_slider_shows_the_numbers_of_analyze_and_moves_the_probability(cli, browser):
    cli("report morris1978 --epsilon 0.24 --max-count 130000 -o r.html", twice=False)
    page, trouble = browser(Path("r.html"))
    assert (
        page.inner_text(".answer") == "8 bits count up to 130,000 events within 24%, with probability at least 90.6%."
    )
    assert "the hardware agrees" in page.inner_text(
        ".verdict"
    ) and "smallreg report morris1978 --epsilon" in page.inner_text("footer")
    slider, darkest = page.locator("input[type=range]"), []
    for position in (0, 5, 25, int(slider.get_attribute("max"))):
        slider.fill(str(position))
        shown = {
            field.get_attribute("data-number"): number(field.inner_text())
            for field in page.locator("[data-number]").all()
        }
        exact = cli(f"analyze morris1978 --events {shown['events']:.0f} --epsilon 0.24 --distribution", twice=False)
        exact["deviation"] = exact["variance"] ** 0.5
        assert shown == pytest.approx({key: exact[key] for key in shown}, rel=6e-4, abs=0)
        fills = page.eval_on_selector_all("[id^=counter0-box-] path", "boxes => boxes.map(box => box.style.fill)")
        darkest.append(fills.index("rgb(86, 180, 233)"))
        shares = np.bincount([int(code) // 4 for code in exact["distribution"]], list(exact["distribution"].values()))
        assert darkest[-1] == shares.argmax()
    assert len(set(darkest)) >= 3 and trouble == []


@pytest.mark.parametrize("width", [360, 1400])
def test_several_counters_fit_the_screen_and_names_stay_text(width, browser, tmp_path):
    inputs = {HOSTILE: lambda state: {0: 1}}
    odd = tabulated({0: {1: 0.5}, 1: {2: 0.5}}, name=HOSTILE * 2, labels=lambda state: ["</svg><img>"], inputs=inputs)
    smallreg.write_report([odd, fsm.morris_mean(copies=300, bits=3)], tmp_path / "r.html", max_count=20, trials=64)
    page, trouble = browser(tmp_path / "r.html", width)
    assert page.locator("article h1").first.text_content() == HOSTILE * 2
    assert (page.locator("script:not([type])").count(), page.locator("img").count()) == (1, 0)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert "There is none for this counter" in page.inner_text("#counter1") and trouble == []


def test_figures_draw_the_exact_values_on_the_axes_that_they_are_given():
    machine, counter = fsm.morris1978(), hdl.Counter(fsm.morris1978())
    result, wave = hdl.simulate(counter, events=1000), hdl.waveform(counter, events=30)
    flow, band, failure, fit, timing = axes = Figure().subplots(1, 5)
    returned = [
        smallreg.plot_flow(machine, ax=flow),
        smallreg.plot_estimate(machine, max_count=10_000, ax=band),
        smallreg.plot_failure(machine, epsilon=0.24, delta=Fraction(1, 20), max_count=10_000, ax=failure),
        smallreg.plot_fit(result, ax=fit),
        smallreg.plot_timing(wave, ax=timing),
    ]
    assert returned == list(axes) and all(ax.get_xlabel() and ax.get_ylabel() for ax in axes)
    assert band.lines[0].get_ydata() == pytest.approx(1)
    curve, worst, delta, _ = failure.lines
    assert (curve.get_ydata()[-1], *worst.get_xydata()[0], delta.get_ydata()[0]) == pytest.approx(
        (0.06197774459, 3, 0.09368601255, 0.05)
    )
    assert (sum(bar.get_height() for bar in fit.patches), sum(fit.lines[0].get_ydata())) == pytest.approx(
        (1, 1), abs=1e-3
    )
    assert [text.get_text() for text in timing.texts] == list(map(str, np.unique(wave.signals["state"][:20])))

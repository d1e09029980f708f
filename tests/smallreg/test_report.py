from fractions import Fraction

import numpy as np
import pytest
from matplotlib.figure import Figure

import fsm
import hdl
import smallreg


def test_figures_draw_the_exact_values_on_the_axes_that_they_are_given():
    machine, counter = fsm.morris1978(), hdl.Counter(fsm.morris1978())
    result, wave = hdl.simulate(counter, events=1000), hdl.waveform(counter, events=30)
    flow, band, failure, fit, timing = axes = Figure((40, 4)).subplots(1, 5)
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
    texts, codes = [text.get_text() for text in timing.texts], np.unique(wave.signals["state"][:20])
    assert texts[-len(codes) :] == list(map(str, codes)) and f"{wave.signals['random'][19]:08x}"[:2] in texts


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def is_all_in_view(ax):
    points = np.concatenate([line.get_xydata() for line in ax.lines if not line.get_label().startswith("δ")])
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    x, y = points[points[:, 1] > 1e-30].T
    return left <= x.min() and x.max() <= right and low <= y.min() and y.max() <= high


PLOTS = {
    "estimate": lambda machine, count, **more: smallreg.plot_estimate(machine, max_count=count, **more),
    "failure": lambda machine, count, **more: smallreg.plot_failure(
        machine, epsilon=0.25, delta=0.1, max_count=count, **more
    ),
    "fit": lambda machine, count, **more: smallreg.plot_fit(hdl.simulate(machine, events=count, trials=50), **more),
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("plot", PLOTS)
def test_several_calls_on_one_axes_are_distinct_named_and_in_view(plot, order):
    ax, calls = Figure().add_subplot(), [(fsm.morris(bits=3), 900), (fsm.morris1978(), 40), (fsm.exact(), 9)][::order]
    colours = []
    for machine, count in calls:
        before = len(ax.lines)
        PLOTS[plot](machine, count, ax=ax)
        colours.append(ax.lines[before].get_color())
    assert len(set(colours)) == 3 and is_all_in_view(ax) and len(set(legend(ax))) == len(legend(ax))
    assert all(any(name.startswith(machine.name) for name in legend(ax)) for machine, _ in calls)


def test_calls_are_named_by_what_tells_them_apart():
    ax, machine = Figure().add_subplot(), fsm.morris1978()
    for epsilon in (0.1, 0.5, 0.5):
        smallreg.plot_failure(machine, epsilon=epsilon, max_count=9, bounds=False, label="_$a", ax=ax)
    assert legend(ax) == [r" _\$a, ε = 10%", r" _\$a, ε = 50%", r" _\$a, ε = 50% (2)"] and "%" not in ax.get_title(
        "left"
    )
    ax.clear()
    assert legend(smallreg.plot_failure(machine, epsilon=0.1, max_count=9, ax=ax))[0] == "failure"


def test_flows_and_waves_share_axes_too():
    flow, timing = Figure().subplots(1, 2)
    for machine in (fsm.exact(), fsm.morris(bits=3)):
        smallreg.plot_flow(machine, max_count=100, ax=flow)
        smallreg.plot_timing(hdl.waveform(machine, events=9), label=machine.name, ax=timing)
    assert legend(flow) == legend(timing) == ["exact:bits=8", "morris:a=1,bits=3"] and flow.get_ylim()[1] >= 100
    assert [label.get_text() for label in timing.get_yticklabels()].count("state") == 2
    assert timing.get_ylim()[0] < min(timing.get_yticks())

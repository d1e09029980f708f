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
    texts, codes = [text.get_text() for text in timing.texts], np.unique(wave.signals["state"][:20])
    assert texts[-len(codes) :] == list(map(str, codes)) and f"{wave.signals['random'][19]:08x}"[:2] in texts

"""Draw a small counter's state space beside how it behaves."""

from matplotlib.figure import Figure

import fsm
import smallreg

machine = fsm.floating(mantissa=2, bits=5)
fsm.draw(machine, "states.svg", events=40)

figure = Figure((14, 4), layout="constrained")
left, middle, right = figure.subplots(1, 3)
smallreg.plot_flow(machine, ax=left)
smallreg.plot_estimate(machine, ax=middle)
smallreg.plot_failure(machine, epsilon=0.5, delta=0.1, ax=right)
figure.savefig("behaviour.png")
print("wrote states.svg and behaviour.png")

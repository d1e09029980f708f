"""A counter of one's own, whose steps are the Fibonacci numbers. One rule gives analysis, software and hardware."""

from fractions import Fraction

import fsm
import hdl

FIBONACCI = [1, 1]
while len(FIBONACCI) < 32:
    FIBONACCI.append(FIBONACCI[-1] + FIBONACCI[-2])

machine = fsm.compile_rule(
    name="Fibonacci",
    initial=0,
    step=lambda x: {x + 1: Fraction(1, FIBONACCI[x])} if x < 31 else {},
    estimate=lambda x: sum(FIBONACCI[:x]),
    labels=lambda x: ["saturated"] if x == 31 else [],
)
print(machine)
print("mean after 50,000 events:", round(fsm.distribution(machine, 50_000).mean))
print(fsm.worst_case(machine, max_count=10**6, epsilon=0.75))

counter = fsm.SoftwareCounter(machine, seed=1)
counter.update(50_000)
print("one reading:", counter.query())

print("the hardware agrees:", hdl.simulate(machine, events=50_000).agrees)
fsm.save(machine, "fibonacci.json")

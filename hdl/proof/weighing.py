"""The rule for a weight as Verilog: from the code to its estimate, add, and round back to a code at random.

`circuits.weights` works on the exponent and the mantissa of a code. This states the rule on whole estimates, on
purpose, so that the proof compares two different derivations.
"""

import numpy as np

from fsm.model.machine import Machine
from hdl.circuits.shapes.base import exponents


def _runs(machine: Machine) -> tuple[list[tuple[int, int, int]], int]:
    """The first code, its estimate and t, for each run of states 2^t apart. Then the highest estimate."""
    powers = exponents(machine)
    firsts = np.flatnonzero(np.diff(powers, prepend=-1)).tolist()
    runs, estimate = [], 0
    for first, end in zip(firsts, [*firsts[1:], len(powers)], strict=True):
        runs.append((first, estimate, int(powers[first])))
        estimate += (end - first) << int(powers[first])
    return runs, estimate


def weighed(machine: Machine, draw_bits: int, weight_bits: int) -> list[str]:
    """Lines that define the wire `weighed`, the next code, from `code`, `weight` and `word`."""
    runs, highest = _runs(machine)
    size = max(highest.bit_length(), weight_bits) + 2
    noise = ", ".join(f"word[{place}]" for place in range(draw_bits))
    estimate = landing = "0"
    lines = [f"wire [{draw_bits - 1}:0] noise = ~{{{noise}}};", f"wire [{size - 1}:0] total;"]
    for index, (first, start, power) in enumerate(runs):
        own_noise = f"noise[{power - 1}:0]" if power else "0"
        within = f"{size}'d{start} + ((code - {size}'d{first}) << {power})"
        rounded = f"{size}'d{first} + ((total - {size}'d{start} + {own_noise}) >> {power})"
        lines += [
            f"wire [{size - 1}:0] estimate{index} = code >= {first} ? {within} : {estimate};",
            f"wire [{machine.bits - 1}:0] landing{index} = total >= {size}'d{start} ? {rounded} : {landing};",
        ]
        estimate, landing = f"estimate{index}", f"landing{index}"
    return [
        *lines,
        f"assign total = {estimate} + weight;",
        f"wire [{machine.bits - 1}:0] weighed = total >= {size}'d{highest} ? {machine.states - 1} : {landing};",
    ]

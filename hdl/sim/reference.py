"""The reference model: what our circuits do with one random word, for a scoreboard.

It does the job of `circuits.shapes` and `circuits.weights` a second time, on purpose: it walks the machine's tables
in plain integers, so that each can be tested against the other.
"""

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

import numpy as np

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.numbers import to_count
from fsm.model.workload import Event
from hdl.circuits.design import CounterCircuit
from hdl.circuits.shapes.base import Shape, exponents
from hdl.circuits.shapes.branches import Words, branches
from hdl.sim.harness import weight_levels

# For each move of a state, in the order in which they are tried: the limit of each draw, and the next code.
_Moves = list[tuple[tuple[int, ...], int]]
# A shape, its lowest bit in the register, the number of its codes, and its lowest bit in the random word.
_Part = tuple[Shape, int, int, int]


@lru_cache(maxsize=32)
def _columns(shape: Shape, input: str) -> list[tuple[Ints, Sequence[Words], Ints]]:
    """For each state's first move, for its second, and so on: the states that have one, its limits, and its target."""
    if shape.draws > 1:
        table = shape.machine.table(input)
        return [(table.sources, shape.draw_limits(), table.targets)]
    return [(each.states, [each.limits], each.targets) for each in branches(shape.machine, input, shape.draw_bits)]


@lru_cache(maxsize=2**16)
def moves_of(shape: Shape, input: str, code: int) -> _Moves:
    """The moves of the state with this code, for a shape that takes an event in one clock."""
    state, moves = shape.machine.state_of(code), []
    for sources, limits, targets in _columns(shape, input):
        if (at := sources.searchsorted(state)) < len(sources) and sources[at] == state:
            moves.append((tuple(int(column[at]) for column in limits), int(shape.machine.codes[targets[at]])))
    return moves


def _after_draws(shape: Shape, code: int, input: str, word: int) -> int:
    """Bits of `word` beyond the shape's own draws take no part."""
    for limits, target in moves_of(shape, input, code):
        rest = word
        for limit in limits:
            rest, draw = divmod(rest, 1 << shape.draw_bits)
            if draw > limit:
                break
        else:
            return target
    return code


def _after_coins(shape: Shape, code: int, coins: int) -> int:
    machine, state = shape.machine, shape.machine.state_of(code)
    if state + 1 == machine.states or coins % 2 ** int(exponents(machine)[state]):
        return code
    return int(machine.codes[state + 1])


def _after_weight(shape: Shape, code: int, weight: int, word: int) -> int:
    """Walks the states, which the circuit does not. Such a machine's codes are consecutive, and its waits 2^t."""
    powers, left = exponents(shape.machine), weight
    while code < len(powers) and left >> int(powers[code]):
        # All the states up to the next change of the chance at once.
        power = int(powers[code])
        paid = min(left >> power, int(np.searchsorted(powers, power, "right")) - code)
        code, left = code + paid, left - (paid << power)
    if code == len(powers):
        return code
    top_down = f"{word % 2**shape.draw_bits:0{shape.draw_bits}b}"[: powers[code]]
    return code + (int(f"0{top_down[::-1]}", 2) < left)


@lru_cache(maxsize=32)
def _facts(design: CounterCircuit) -> tuple[tuple[str, ...], Callable[[int], object], int | None, list[_Part]]:
    """What each call would work out again: the inputs, a check of a code, the largest word, and the parts."""
    path, machine = design.datapath, design.machine
    parts = [(shape, own.start, 2**shape.bits, drawn.start) for _, shape, own, drawn in path.layout()]
    return machine.inputs, lru_cache(2**16)(machine.estimate), None if path.waits else 2**design.random_width - 1, parts


def next_code(
    design: CounterCircuit, code: int, input: str | Collection[str] | None, word: int, *, weight: int = 1
) -> int:
    """The code that `design`, a counter or a bank, gives from `code` on `input` with the random `word`.

    `input` is a name, None for a clock without an event, or all the inputs whose strobes are high. `word` is the
    value of the `random` port. For the serial shape it holds the coins of the event, the first in bit 0.
    `weight` is what an event of the first input counts for, if the design has a port for that.

    >>> import fsm, hdl
    >>> counter = hdl.Counter(fsm.morris(), rng="external", random_bits=8)
    >>> next_code(counter, 2, "inc", 63), next_code(counter, 2, "inc", 64)
    (3, 2)
    """
    if not isinstance(design, CounterCircuit):
        raise SmallregError(f"the reference model needs a circuit, such as hdl.Counter gives, not {quoted(design)}")
    inputs, check_code, largest_word, parts = _facts(design)
    high = [input] if isinstance(input, str) else list(input or ())
    for name in high:
        if name not in inputs:
            raise unknown("input", name, inputs)
    check_code(code := to_count(code, "a code"))
    word = to_count(word, "the random word", 0, largest_word)
    if (weight := to_count(weight, "weight")) != 1:
        weight_levels(design, "weight", Event(inputs[0], weight))
    if not high:
        return code
    if largest_word is None:
        return _after_coins(parts[0][0], code, word)
    first, following = high[0] if len(high) == 1 else min(high, key=inputs.index), code
    for shape, low, size, drawn in parts:
        part = (code >> low) % size
        if design.datapath.weight_bits and first == inputs[0]:
            following += (_after_weight(shape, part, weight, word >> drawn) - part) << low
        else:
            following += (_after_draws(shape, part, first, word >> drawn) - part) << low
    return following

"""A phase's stimulus as logic in front of the design: constants, pulses, seeds, and each trial's random choices."""

from typing import NamedTuple

from fsm.base.splitmix import GAMMA
from hdl.netlist import splitmix
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import Bits, Op, constant
from hdl.sim import draws
from hdl.sim.native.simplify import ONE, Simplifier, padded, shifted

HELD, STREAM, PULSE, SEEDED = "held", "stream", "pulse", "seeded"
# No port of a design has such a name. The kernel supplies the number of the cycle, and the halves of a random one.
CYCLE, NOISE = " cycle", (" noise low", " noise high")
# KEY is the held input from which a trial's random words are hashed. Bit slices hash elsewhere, and take the input
# WITHIN instead: a bit for each limit, high if the word is at most that limit.
KEY, WITHIN = " key", " within"
KEY_BITS = 64
# The kernel also supplies the place of each trial in its job, from which a SEEDED port is computed.
PLACE, PLACE_BITS = " place", 32


class Stimulus(NamedTuple):
    """What a kernel must know of a phase.

    `inputs` pairs each port with a constant, with HELD, STREAM, PULSE or SEEDED, or with a tuple of constants. Among
    those, a random word chooses by `limits`. A pulse is high for the first so many cycles, a number of `cycle_bits`.
    """

    inputs: tuple[tuple[str, int | str | tuple[int, ...]], ...]
    watch: tuple[str, ...]
    sample: str
    limits: tuple[int, ...] = ()
    cycle_bits: int = 0
    is_from_power_on: bool = False

    def ports(self, *kinds: str) -> list[str]:
        return [port for port, kind in self.inputs if kind in kinds]


class DrivenNetlist(NamedTuple):
    """What a kernel clocks. Its arrays hold these ports in this order, and all outputs are sampled."""

    netlist: Netlist
    held: list[str]
    streams: list[str]
    sample: str
    # The inputs that are the same in all trials and cycles.
    shared: tuple[str, ...] = ()
    # Whether the registers start with their initial values, whatever is in the array of the state.
    is_from_power_on: bool = False


def within_limits(builder: NetlistBuilder, key: Bits, limits: tuple[int, ...]) -> Bits:
    """For each limit, whether this cycle's word is at most that. The twin of `Draw.choices`."""

    def word(op: Op, left: Bits, right: Bits) -> Bits:
        return builder.operation(op, draws.WORD_BITS, left, right)

    low, high = (builder.input(port, draws.WORD_BITS) for port in NOISE)
    first = word(Op.MULTIPLY, word(Op.XOR, low, key[: draws.WORD_BITS]), constant(draws.FACTOR, draws.WORD_BITS))
    folded = word(Op.XOR, first, shifted(Op.SHIFT_RIGHT, first, draws.SHIFT))
    drawn = word(Op.MULTIPLY, word(Op.XOR, folded, key[draws.WORD_BITS :]), (ONE, *high[1:]))
    return tuple(builder.operation(Op.AT_MOST, 1, drawn, constant(limit, draws.WORD_BITS))[0] for limit in limits)


def _trial_seed(builder: NetlistBuilder, first: Bits, width: int) -> Bits:
    """The twin of `trial_seeds`. `first` is the `first_trial_state`."""
    size = splitmix.WORD
    place = padded(builder.input(PLACE, PLACE_BITS), size)
    offset = builder.operation(Op.MULTIPLY, size, place, constant(int(GAMMA), size))
    start = splitmix.mixed(builder, builder.operation(Op.ADD, size, first, offset))
    words = (
        splitmix.mixed(builder, splitmix.advanced(builder, start, low // size + 1)) for low in range(0, width, size)
    )
    return sum(words, ())[:width]


def driven(design: Netlist, stimulus: Stimulus, has_draws: bool = True) -> DrivenNetlist:
    """`design` under `stimulus`. Without `has_draws`, their outcome is the input WITHIN."""
    builder, held = Simplifier(design), stimulus.ports(HELD, PULSE)
    within: Bits = ()
    if stimulus.limits and has_draws:
        held.append(KEY)
        within = within_limits(builder, builder.input(KEY, KEY_BITS), stimulus.limits)
    elif stimulus.limits:
        within = builder.input(WITHIN, len(stimulus.limits))

    def source(port: str, kind: int | str | tuple[int, ...]) -> Bits:
        width = design.inputs[port]
        if isinstance(kind, int):
            return constant(kind, width)
        if isinstance(kind, tuple):
            *earlier, value = (constant(each, width) for each in kind)
            for is_within, own in reversed(list(zip(within, earlier, strict=True))):
                value = builder.select((is_within,), own, value)
            return value
        if kind == SEEDED:
            return _trial_seed(builder, builder.input(port, splitmix.WORD), width)
        if kind == PULSE:
            cycle, length = (builder.input(name, stimulus.cycle_bits) for name in (CYCLE, port))
            return padded(builder.operation(Op.LESS, 1, cycle, length), width)
        return builder.input(port, width)

    inputs = {port: source(port, kind) for port, kind in stimulus.inputs}
    watched = () if stimulus.sample == "none" else stimulus.watch
    outputs = {str(index): design.outputs[port] or constant(0, 1) for index, port in enumerate(watched)}
    netlist, shared = builder.copied(inputs, outputs), tuple(stimulus.ports(SEEDED))
    return DrivenNetlist(netlist, held, stimulus.ports(STREAM), stimulus.sample, shared, stimulus.is_from_power_on)

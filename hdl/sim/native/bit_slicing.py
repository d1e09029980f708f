"""Bit slicing: each bit of a design becomes a word that holds it for 32 trials, and each gate acts on such words.

One AND instruction is then an AND gate in as many trials as a vector has bits. That pays for logic on single bits,
such as an LFSR, and not for wide arithmetic, which must first be bit-blasted.

The 32 trials are a *group*, and the word of one bit is its *plane*. The sliced design is a netlist like any other,
so the same kernel clocks it, with a group in each lane. `transposition` goes to planes and back.
"""

from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import bits_of
from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import Bit, Bits, Input, Op, Operation
from hdl.sim.native.gates import GateBuilder
from hdl.sim.native.simplify import ONE, ZERO
from hdl.sim.native.sources import KEY, KEY_BITS, WITHIN, DrivenNetlist, Stimulus, driven, within_limits

GROUP = 32


def sliced(design: Netlist, stimulus: Stimulus) -> DrivenNetlist:
    """`design` under `stimulus`, in planes. Its registers, held inputs and outputs keep the order of their bits.

    Random choices are not sliced, since their hash multiplies. They are drawn in words, from the 32 keys of a group.
    """
    words = driven(design, stimulus, has_draws=False)
    gates, builder = GateBuilder(words.netlist).copied(), NetlistBuilder()
    ports: dict[str, list[Bits]] = {}
    held = []
    for port, width in gates.inputs.items():
        if port in words.held:
            names = [f"{port} {position}" for position in range(width)]
            ports[port] = [builder.input(name, GROUP) for name in names]
            held += names
        elif port != WITHIN:
            # All trials share this input, so each bit fills its plane.
            ports[port] = [(bit,) * GROUP for bit in builder.input(port, width)]
    if stimulus.limits:
        held.append(KEY)
        keys = builder.input(KEY, GROUP * KEY_BITS)
        each = (keys[low : low + KEY_BITS] for low in range(0, len(keys), KEY_BITS))
        ports[WITHIN] = list(zip(*(within_limits(builder, key, stimulus.limits) for key in each), strict=True))

    planes: dict[Bit, Bits] = {bit: (bit,) * GROUP for bit in (ZERO, ONE)}
    for number in gates.following:
        # The engine loads the planes of the state, so this initial value is never used.
        planes |= {bit: builder.register(GROUP, 0) for bit in bits_of(gates, number)}
    for number in gates.cone([*gates.roots(), *gates.outputs.values()]):
        match gates.nodes[number]:
            case Input(port=port, low=low):
                planes.update(zip(bits_of(gates, number), ports[port][low:], strict=False))
            case Operation(op=Op.SELECT, operands=operands):
                planes[number, 0] = builder.merged(*(planes[bit] for (bit,) in operands))
            case Operation(op=op, operands=operands):
                planes[number, 0] = builder.operation(op, GROUP, *(planes[bit] for (bit,) in operands))
    for number, following in gates.following.items():
        for bit, later in zip(bits_of(gates, number), following, strict=True):
            builder.drive(planes[bit], planes[later])
    outputs = (bit for bits in gates.outputs.values() for bit in bits)
    builder.netlist.outputs = {str(index): planes[bit] for index, bit in enumerate(outputs)}
    return DrivenNetlist(builder.netlist, held, words.streams, stimulus.sample)

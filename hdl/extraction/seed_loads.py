"""Finds the clocks on which a generator takes a seed, as in `if (!running) g <= SEED`.

A register is *loaded* on a clock if what it takes owes nothing to any generator, by three-valued simulation.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from hdl.extraction.cycle import Cycle, Fetched, Open
from hdl.extraction.generators import generator_behind
from hdl.extraction.loops import loops_of, reached
from hdl.logic.gates import LOW, Signal
from hdl.logic.unknowns import UNKNOWN, three_valued
from hdl.netlist.nodes import Bit, Bits


class SeedLoad(NamedTuple):
    """`when` these stored `bits` are loaded. They are the generator of the `draws`, or else a `stage` behind those.

    The generator and all its stages are `random`.
    """

    bits: Bits
    when: Signal
    draws: Bits
    is_stage: bool
    random: set[Bit]


def _passed_on(cycle: Cycle, stage: Bit, among: set[Bit]) -> set[Bit]:
    """Those of some stored bits between which the multiplexers of a `stage` choose, or else all that it reads."""
    gates, sides = cycle.gates, set[Bit]()
    waiting = [] if stage in gates.row_of else [gates.netlist.following[stage[0]][stage[1]]]
    while waiting:
        if (side := waiting.pop()) not in sides:
            sides.add(side)
            waiting += (gates.choice_at(side) or ())[1:]
    chosen = cycle.stored_behind(side for side in sides if not gates.choice_at(side))
    return among.intersection(chosen) - {stage} or among.intersection(gates.stored_behind([cycle.update(stage).value]))


def _generators(cycle: Cycle, net: Bits, state: Collection[Bit]) -> Iterator[tuple[Bits, Bits, set[Bit]]]:
    """The nearest registers with feedback, the bits of `net` that they give, and all stored bits on the way."""
    gates = cycle.gates
    behind = set(cycle.cone(cycle.word(net))).difference(state)
    loops = loops_of({bit: gates.stored_behind([cycle.update(bit).value]) for bit in behind})
    register = {bit: gates.schematic.member(gates.taps[bit]).variable for loop in loops for bit in loop}
    stages = {bit: () if bit in register else _passed_on(cycle, bit, behind) for bit in behind}
    found: dict[Bits, dict[Bit, set[Bit]]] = {}
    for draw in net:
        on_the_way = reached(cycle.stored_behind([draw]), stages)
        nearest = {register[bit] for bit in on_the_way if bit in register}
        feedback = (bit for loop in loops if not nearest.isdisjoint(map(register.get, loop)) for bit in loop)
        found.setdefault(gates.in_order(feedback), {})[draw] = on_the_way
    return ((bits, tuple(draws), set(bits).union(*draws.values())) for bits, draws in found.items())


def _is_loaded(cycle: Cycle, bits: Bits, random: Collection[Bit], ports: Collection[str]) -> Signal:
    """Whether some of these `bits` take a value, and none takes one that depends on the `random` bits or `ports`."""
    gates = cycle.gates
    enables, values = zip(*map(cycle.update, bits), strict=True)
    sources = gates.sources(values)
    outside = [own for own in sources if isinstance(own, Fetched) or (isinstance(own, Open) and own.port in ports)]
    given = dict.fromkeys([*map(gates.stored, random), *map(gates.variable, outside)], UNKNOWN)
    steps, *taken = three_valued(gates, [gates.any(enables), *map(gates.both, enables, values)], given)
    return gates.both(steps.value, gates.any(tuple(own.is_unknown for own in (steps, *taken))) ^ 1)


def seed_loads(cycle: Cycle, net: Bits, state: Collection[Bit], fed: Collection[str]) -> Iterator[SeedLoad]:
    """Of each generator behind `net`, and of the stored bits right behind it. The ports in `fed` are random."""
    gates, schematic = cycle.gates, cycle.gates.schematic
    for feedback, draws, random in _generators(cycle, net, state):
        if not feedback and len(draws) < len(net):
            continue
        # Without a generator, any port may be where the bits come from.
        ports = {*schematic.undefined, *(fed if feedback else schematic.ports)}
        nearest = gates.in_order(random.intersection(cycle.stored_behind(draws)))
        for bits in filter(None, dict.fromkeys((feedback, nearest))):
            if _is_loaded(cycle, bits, random, ports) != LOW:
                # A seed from another generator is new each time.
                others = set(generator_behind(cycle, draws)).difference(state)
                yield SeedLoad(bits, _is_loaded(cycle, bits, random | others, ports), draws, bits != feedback, random)

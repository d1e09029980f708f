"""The orbit of a generator's data: by algebra if its step is linear or congruential, and else by running it."""

from fsm.base.progress import Progress, no_progress
from hdl.base import limits
from hdl.checking.generator.affine_maps import affine_map
from hdl.checking.generator.affine_orbits import AffineOrbit
from hdl.checking.generator.congruences import Congruence, congruence
from hdl.checking.generator.logic import GeneratorLogic, Stepping
from hdl.checking.generator.run_orbits import OrbitRunner, RunOrbit, StepBuilder, from_gates, run_orbit
from hdl.extraction.evaluation import simulated
from hdl.extraction.levels import PortLevels
from hdl.logic.bit_blasting import word_of
from hdl.logic.gates import HIGH
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import Copy, bits_of
from hdl.netlist.nodes import CONSTANT, Bits, Input, Register

Orbit = AffineOrbit | RunOrbit
# The longest period that is looked for in passing, and the most gates that are compiled for that.
SHORT_SEARCH, _FEW_GATES = 2**20, 2000
# The same for a register that is too wide to be sure of finding its period.
LONG_SEARCH = 2**26
MOST_LINEAR_BITS = 4096


def _word_step(generator: GeneratorLogic, data: Bits, levels: PortLevels) -> StepBuilder:
    """The circuit's own operations, which run far faster than their gates."""
    netlist, later = generator.wiring.schematic.netlist, generator.start_up.later

    def build(builder: NetlistBuilder, state: Bits) -> Bits:
        leaves = {}
        for number, node in enumerate(netlist.nodes):
            for bit in bits_of(netlist, number) if isinstance(node, Input | Register) else ():
                if isinstance(node, Input):
                    leaves[bit] = CONSTANT, (levels.get(node.port, 0) >> (node.low + bit[1])) & 1
                else:
                    leaves[bit] = CONSTANT, generator.settings.get(bit, int(later(bit) == HIGH))
        leaves |= {condition: (CONSTANT, level) for condition, level in generator.forced.items()}
        for memory in netlist.memories:
            builder.memory(memory.width, memory.init)
        following = tuple(netlist.following[number][position] for number, position in data)
        return Copy(builder, netlist, [following], leaves | dict(zip(data, state, strict=True))).bits(following)

    return build


def _affine_orbit(generator: GeneratorLogic, stepping: Stepping) -> AffineOrbit | None:
    gates, start = generator.wiring.gates, generator.value_of(stepping.data)
    variables = tuple(map(gates.stored, stepping.data))
    if len(variables) > MOST_LINEAR_BITS or not (step := affine_map(gates, stepping.values, variables)):
        return None
    is_guarded = start in step.guarded
    if is_guarded:
        values = dict(zip(variables, word_of(start, len(variables)), strict=True))
        start = sum(bit << position for position, bit in enumerate(simulated(gates, stepping.values, values, 1)))
    orbit = AffineOrbit(step, start, earlier_steps=int(is_guarded))
    return None if orbit.state_after(orbit.steps_to_cycle) in step.guarded else orbit


def _word_levels(generator: GeneratorLogic, stepping: Stepping) -> PortLevels | None:
    """Those of an input on which the data surely steps, if no small RAM takes part."""
    is_plain = HIGH in stepping.enables and not generator.wiring.gates.row_of
    return generator.inputs[stepping.enables.index(HIGH)] if is_plain else None


def _with_settings(generator: GeneratorLogic, data: Bits) -> Bits:
    """An even increment leaves the lowest bit constant, but that is still part of the sum."""
    names, name = generator.names(data), generator.wiring.gates.name
    return tuple(bit for bit in generator.bits if bit in data or (bit in generator.settings and name(bit) in names))


def congruence_of(generator: GeneratorLogic, stepping: Stepping) -> Congruence | None:
    if (levels := _word_levels(generator, stepping)) is None:
        return None
    word = _with_settings(generator, stepping.data)
    return congruence(_word_step(generator, word, levels), len(word), generator.wiring.schematic.netlist)


def orbit_of(
    generator: GeneratorLogic, stepping: Stepping | None, longest: int, progress: Progress = no_progress
) -> Orbit | None:
    """Where algebra fails, the data runs for a period of up to `longest`."""
    if stepping is None:
        return None
    if orbit := _affine_orbit(generator, stepping):
        return orbit
    gates, data = generator.wiring.gates, stepping.data
    if (levels := _word_levels(generator, stepping)) is not None:
        step = _word_step(generator, data, levels)
        if found := congruence_of(generator, stepping):
            tail, period = found.tail_and_period(generator.value_of(_with_settings(generator, data)))
            return RunOrbit(OrbitRunner(step, len(data)), generator.value_of(data), tail, period)
    elif longest > SHORT_SEARCH or len(gates.fan_in(stepping.values)) <= _FEW_GATES:
        step = from_gates(gates, stepping.values, tuple(map(gates.stored, data)))
    else:
        return None
    if 2 ** len(data) > limits.PHASES:
        longest = min(longest, LONG_SEARCH)
    return run_orbit(OrbitRunner(step, len(data)), generator.value_of(data), longest, progress)

"""Notices a generator that the set-up never enables. Its random net would be one draw, taken again and again."""

from collections.abc import Sequence

from fsm.base.errors import SmallregError, quoted
from hdl.extraction.cycle import MOST_BITS, Cycle
from hdl.extraction.generators import generator_behind, registers_near
from hdl.extraction.levels import PortLevels, pasted
from hdl.extraction.start_up import StartUp
from hdl.extraction.wiring import Wiring
from hdl.logic.gates import HIGH, LOW
from hdl.netlist.nodes import Bit

_MOST_TRIED = 16


def _can_step(wiring: Wiring, start_up: StartUp, generator: Sequence[Bit], inputs: Sequence[PortLevels]) -> bool:
    """It cannot if its enable is low by the ports, and by registers that keep their first values for ever."""
    gates, cycles = wiring.gates, [Cycle(wiring.gates, levels) for levels in inputs]
    if HIGH in (enables := [cycle.steps(generator) for cycle in cycles]):
        return True
    first = {bit: start_up.first(bit) for bit in gates.closure(gates.stored_behind(enables), cycles, MOST_BITS)}
    known = start_up.steady({bit: value for bit, value in first.items() if value in (LOW, HIGH)}, inputs)
    return any(start_up.knowing(known, levels).steps(generator) != LOW for levels in inputs)


def _enabling(wiring: Wiring, start_up: StartUp, generator: Sequence[Bit], inputs: Sequence[PortLevels]) -> str:
    """The tie of one port, or else of one register, that lets the generator step."""
    gates, cycle = wiring.gates, Cycle(wiring.gates, {})
    enable = (cycle.steps(generator),)
    ports = [port for port in cycle.ports_in_cone(enable) if port in inputs[0] and port not in wiring.resets]
    for port in ports[:_MOST_TRIED]:
        other = inputs[0][port] ^ 1
        if _can_step(wiring, start_up, generator, [levels | {port: other} for levels in inputs]):
            return pasted("--tie", f"{port}={other}")
    for bit in cycle.cone(enable)[:_MOST_TRIED]:
        other = int(start_up.first(bit) != HIGH)
        if start_up.knowing({bit: other}, inputs[0]).steps(generator) == HIGH:
            return pasted("--tie", f"{gates.taps[bit]}={other}")
    return "--tie or --drive"


def refuse_idle_generators(wiring: Wiring, start_up: StartUp) -> None:
    gates = wiring.gates
    inputs = [wiring.grounded(levels) for levels in (wiring.rest, *wiring.inputs.values())]
    free, resting = Cycle(gates, {}), Cycle(gates, inputs[0])
    for name in wiring.random:
        net = tuple(bit for bit in wiring.net(name).bits if bit in wiring.fresh)
        nearest = free.stored_behind(net)
        # If all of them run freely, it does not matter which is the generator.
        if all(resting.steps(bits) == HIGH for bits in (nearest, *registers_near(free, nearest))):
            continue
        generator = generator_behind(free, net)
        if generator and not _can_step(wiring, start_up, generator, inputs):
            raise SmallregError(
                f"no input ever enables {quoted(gates.name(generator[0]))}, the generator of {quoted(name)}; "
                f"enable it with {_enabling(wiring, start_up, generator, inputs)}, or take its bits as fresh all the "
                f"same with {pasted('--chance', f'{name}=1/2')} in place of --random"
            )

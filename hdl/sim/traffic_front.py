"""Traffic in front of a counter's own hardware, as a netlist. It tests the product of their tables.

| Port | Does |
|---|---|
| `load`, `key` | Seed its coins, and go to the first phases |
| `step` | Makes this a clock of the traffic. Without it, every port of the counter is 0 and the phases stay |
| `state` | Has the counter's code, for the conditions |
| `port0`, ... | Drive the counter's ports |
| `code` | Has the phases above that code, as in the product |
"""

from collections.abc import Mapping, Sequence

import numpy as np

from fsm.base.arrays import Flags, Ints
from fsm.model.machine import IDLE, Machine
from fsm.model.product import AnyMachine
from fsm.model.traffic import Phase, Traffic
from fsm.model.traffic_product import under_traffic, watched
from fsm.model.workload import Event
from hdl.netlist import splitmix
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import Instance
from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import Bits, Op, constant
from hdl.sim.driving import Levels
from hdl.sim.traffic_logic import PhaseLevels, TrafficLogic, at_pins


def _is_among(builder: NetlistBuilder, code: Bits, codes: Ints, flags: Flags) -> Bits:
    """Whether `code` has its flag, by a binary search: it then lies past an odd number of changes of the flag."""
    changes, width = codes[np.diff(flags, prepend=False)].tolist(), len(code) + 1
    depth = max(len(changes).bit_length(), 1)
    memory = builder.memory(width, (*changes, *[2**width - 1] * (2**depth - len(changes))))
    passed: Bits = ()
    for lower in reversed(range(depth)):
        change = builder.read(memory, constant(2**lower - 1, lower + 1) + passed)
        passed = builder.operation(Op.AT_MOST, 1, change, code + constant(0, 1)) + passed
    return passed[:1]


def _phase_levels(traffic: Traffic, phase: Phase, levels: Levels, widths: Mapping[str, int]) -> PhaseLevels:
    with traffic.at(phase, "mix"):
        shares = (phase.mix or Event(IDLE)).shares
        return PhaseLevels([(share, at_pins(levels(event), widths)) for event, share in shares])


def _conditions(
    builder: NetlistBuilder, traffic: Traffic, own: Machine, so_far: Machine, code: Bits
) -> dict[str, Bits]:
    texts = dict.fromkeys(phase.when for phase in traffic.phases if phase.when is not None)
    return {text: _is_among(builder, code, so_far.codes, watched(own, so_far, text)) for text in texts}


def traffic_front(machine: AnyMachine, files: Sequence[Traffic], levels: Levels, ports: Mapping[str, int]) -> Netlist:
    """For a counter of `machine` with these `ports` and their widths. Only the first of the `files` drives it."""
    inner, outer = NetlistBuilder(), NetlistBuilder()
    step, code = inner.input("step", 1), inner.input("state", machine.flatten().bits)
    logics = [TrafficLogic(inner, traffic, f"coin{index}_") for index, traffic in enumerate(files)]
    phases = [_phase_levels(files[0], phase, levels, ports) for phase in files[0].phases]
    drivers = logics[0].drivers(phases, at_pins(dict.fromkeys(ports, 0), ports))
    for index, (port, width) in enumerate(ports.items()):
        driver = tuple(drivers[port, position] for position in range(width))
        inner.netlist.outputs[f"port{index}"] = inner.select(step, driver, constant(0, width))
    for index, logic in enumerate(logics):
        # A condition selects states of the machine behind the files before its own.
        so_far = under_traffic(machine, files[:index]).flatten()
        conditions = _conditions(inner, logic.traffic, machine.flatten(), so_far, code)
        first = constant(0, len(logic.phase))
        inner.drive(logic.phase, inner.select(inner.input("load", 1), first, logic.following(conditions, step)))
        code += logic.phase
    inner.netlist.outputs["code"] = code

    coins = {name: chance for logic in logics for name, chance in logic.coins.items()}
    drawn = splitmix.biased_bits(outer, list(coins.values()), outer.input("load", 1), outer.input("key", splitmix.WORD))
    inputs = {name: outer.input(name, inner.netlist.inputs[name]) for name in ("load", "step", "state")}
    front = Instance(outer, inner.netlist, inputs | {name: (bit,) for name, bit in zip(coins, drawn, strict=True)})
    outer.netlist.outputs |= {name: front.bits(bits) for name, bits in inner.netlist.outputs.items()}
    return outer.finished()

"""Without `--drive`, each port is an input. That is mended here, for ports that do nothing, or nothing alone.

Where we chose the inputs, and others would do better, that is a question. What is left is a warning, since the machine
is then exact for the circuit as it was set up.
"""

from collections.abc import Callable
from itertools import chain, combinations, islice

from fsm.base.errors import SmallregError, quoted
from fsm.model.machine import IDLE, INC
from hdl.extraction.cycle import MOST_BITS
from hdl.extraction.levels import PortLevels, pasted
from hdl.extraction.resets import is_named_reset, wiped
from hdl.extraction.state_logic import StateLogic
from hdl.logic.bit_blasting import Word, word_of
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit

_MOST_TOGETHER, _MOST_TRIED = 4, 500


def _ports_read(logic: StateLogic, with_generators: bool) -> set[str]:
    """Those that the state depends on at any levels of the others. Past a limit, that is all."""
    wiring, gates = logic.wiring, logic.wiring.gates
    cycle = logic.start_up.any_clock(wiring.released, () if with_generators else wiring.drawn)
    drawn = cycle.word(tuple(wiring.drawn))
    own = (bit for bit in logic.bits if bit not in gates.held)
    bits = gates.closure([*own, *gates.stored_behind(drawn)], [cycle], MOST_BITS)
    return set(wiring.inputs if len(bits) > MOST_BITS else gates.ports_behind([*drawn, *map(cycle.following, bits)]))


def resting_ports(logic: StateLogic) -> PortLevels:
    """Under traffic, the ports that the state may depend on but that no phase names in full, with their levels."""
    wiring = logic.wiring
    driven = wiring.traffic.inputs.keys() - wiring.traffic.parted
    read = _ports_read(logic, with_generators=False).difference(driven, wiring.resets)
    return {port: level for port, level in wiring.rest.items() if port in read}


def needless_inputs(logic: StateLogic, with_generators: bool) -> set[str]:
    """The inputs of ports that cannot act on the state, nor, `with_generators`, on its random bits."""
    alike = {name for name, word in logic.changes.items() if word == logic.changes[IDLE]} - {IDLE}
    return alike - _ports_read(logic, with_generators) if alike and logic.wiring.has_default_inputs else set()


def _forced(logic: StateLogic, input: str) -> dict[Bit, Signal]:
    """The stored bits that become constants if this `input` comes on every clock."""
    wiring = logic.wiring
    values = wiped(wiring.gates, logic.cycles[input].levels, logic.bits, wiring.drawn)[-1]
    return {bit: value for bit, value in values.items() if value in (LOW, HIGH)}


def default_input(logic: StateLogic, moving: list[str]) -> str | None:
    """`idle`, if the one port among the `moving` inputs only clears the state. Else the machine's own rule holds.

    A port that is named like a reset, and is not seen to act as one, is a question if the state also moves at rest.
    """
    wiring, ports = logic.wiring, [name for name in moving if name != IDLE]
    if not wiring.has_default_inputs or len(ports) != 1:
        return None
    (port,) = ports
    is_named, moves_at_rest = is_named_reset(port), IDLE in moving
    if not (is_named or moves_at_rest):
        return None
    state = set(logic.uncut.stored_behind(wiring.net(wiring.state).bits)).intersection(logic.bits)
    forced, start = _forced(logic, port), dict(zip(logic.bits, logic.start, strict=True))
    if state and all(bit in forced and (is_named or forced[bit] == start[bit]) for bit in state):
        return IDLE
    if is_named and moves_at_rest:
        raise SmallregError(
            f"{quoted(port)} is named like a reset, but would be driven on every clock; leave it at rest with "
            f"{pasted('--tie', f'{port}={wiring.rest[port]}')}, or give {pasted('--drive', port)} if that is meant"
        )
    return None


def _ask_for_several(logic: StateLogic, fault: str, is_better: Callable[[Word], bool]) -> None:
    """Where we chose the inputs, try each few ports together, the fewest first. `is_better` judges their flips."""
    wiring, read = logic.wiring, _ports_read(logic, with_generators=False)
    ports = [port for port in wiring.inputs if port in read] if wiring.has_default_inputs else []
    groups = chain.from_iterable(combinations(ports, count) for count in range(2, _MOST_TOGETHER + 1))
    for group in islice(groups, _MOST_TRIED):
        levels: PortLevels = {port: wiring.inputs[port][port] for port in group}
        if is_better(logic.changes_under(wiring.rest | levels)):
            drive = f"{INC}:" + ",".join(f"{port}={level}" for port, level in levels.items())
            raise SmallregError(f"{fault} under any one port; drive several together, as in {pasted('--drive', drive)}")


def unused_net(logic: StateLogic, name: str) -> str:
    """The warning for a random net that the machine does not read."""
    fault, bits = f"the state does not depend on the random net {quoted(name)}", logic.wiring.net(name).bits
    _ask_for_several(logic, fault, lambda flips: not logic.draws_in(flips).isdisjoint(bits))
    return f"{fault} under these inputs"


def still_state(logic: StateLogic, contents: int) -> str:
    """The warning for a machine that starts with these `contents`, and in which nothing that was asked for changes."""
    gates, fault = logic.wiring.gates, f"{quoted(logic.wiring.state)} never leaves its first value"
    known = dict(zip(logic.contents, word_of(contents, len(logic.contents)), strict=True))
    alone = {gates.substituted(flips, known) for flips in logic.changes.values()}
    _ask_for_several(logic, fault, lambda flips: gates.substituted(flips, known) not in alone)
    return f"{fault}; check the levels in {'--traffic' if logic.wiring.traffic else '--drive'}, --tie and --reset"

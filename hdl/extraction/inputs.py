"""Without `--drive`, each port is an input. That is mended here, for ports that do nothing, or nothing alone."""

from collections.abc import Iterator
from itertools import chain, combinations, islice

from fsm.model.machine import IDLE, INC
from hdl.extraction.cycle import Cycle, Drawn
from hdl.extraction.levels import PortLevels, pasted
from hdl.extraction.resets import MOST_BITS
from hdl.extraction.state_logic import StateLogic
from hdl.logic.bit_blasting import Word

_MOST_TOGETHER, _MOST_TRIED = 4, 500


def _ports_read(logic: StateLogic, with_generators: bool) -> set[str]:
    """Those that the state depends on at any levels of the others. Past a limit, that is all."""
    wiring, gates = logic.wiring, logic.wiring.gates
    cycle = logic.uncut if with_generators else Cycle(gates, logic.uncut.levels, wiring.drawn, logic.start_up.later)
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


def _joint_inputs(logic: StateLogic) -> Iterator[tuple[str, Word]]:
    """Each few ports together, the fewest first: as an option, and which bits then flip."""
    wiring, read = logic.wiring, _ports_read(logic, with_generators=False)
    ports = [port for port in wiring.inputs if port in read] if wiring.has_default_inputs else []
    groups = chain.from_iterable(combinations(ports, count) for count in range(2, _MOST_TOGETHER + 1))
    for group in islice(groups, _MOST_TRIED):
        levels: PortLevels = {port: wiring.inputs[port][port] for port in group}
        text = ",".join(f"{port}={level}" for port, level in levels.items())
        yield pasted("--drive", f"{INC}:{text}"), logic.changes_under(wiring.rest | levels)


def drive_that_draws(logic: StateLogic, net: str) -> str | None:
    """A `--drive` of several ports under which the state reads this random `net`, if there is one."""
    gates = logic.wiring.gates
    drawn = gates.support(gates.variable(Drawn(bit, 0)) for bit in logic.wiring.net(net).bits)
    return next((option for option, word in _joint_inputs(logic) if gates.support(word) & drawn), None)


def drive_that_moves(logic: StateLogic, contents: int) -> str | None:
    """A `--drive` of several ports that does in these `contents` what no port does alone, if there is one."""
    gates = logic.wiring.gates
    known = {signal: (contents >> place) & 1 for place, signal in enumerate(logic.contents)}
    alone = {gates.substituted(word, known) for word in logic.changes.values()}
    return next((option for option, word in _joint_inputs(logic) if gates.substituted(word, known) not in alone), None)

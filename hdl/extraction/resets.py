"""Finds a circuit's reset from what it does to the flip-flops, by symbolic simulation.

Hold a port at one level, and clock the circuit from any state with any other inputs. A stored bit is *wiped* once
it no longer depends on that state, and *forced* if it is then a constant. A reset is a level that forces the state.
"""

import re
from collections.abc import Callable, Collection, Mapping
from itertools import islice
from typing import NamedTuple

from fsm.base.errors import SmallregError, quoted
from hdl.extraction.cycle import CircuitGates, Cycle, Fetched, Stored
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit

# A reset may pass through this many registers on its way.
_LONGEST_RESET = 16
# Behind a random net there may be a whole chip. The registers nearest to the state tell enough.
MOST_BITS = 2**12
_RESET_NAME = re.compile(r"(?<!fi)(?<!bu)(?<!wo)rst|reset", re.IGNORECASE)


def wiped(gates: CircuitGates, levels: Mapping[str, int], bits: Collection[Bit]) -> list[dict[Bit, Signal]]:
    """After 0, 1, ... clocks at these `levels`, the `bits` that are wiped and their values, while there are more."""
    cycle, history = Cycle(gates, levels), [dict[Bit, Signal]()]
    for _ in range(_LONGEST_RESET):
        values = {bit: cycle.following(bit) for bit in bits}
        past = gates.variables_of(Stored | Fetched)
        fresh = {bit: value for bit, value in values.items() if not gates.support([value]) & past}
        if len(fresh) <= len(history[-1]):
            break
        history.append(fresh)
        cycle = cycle.then()
    return history


class _Level(NamedTuple):
    """What it does to hold `port` at `level`."""

    port: str
    level: int
    wiped: set[Bit]
    forced: set[Bit]
    is_asynchronous: bool

    @staticmethod
    def tried(gates: CircuitGates, port: str, level: int, bits: Collection[Bit]) -> "_Level":
        values = wiped(gates, {port: level}, bits)[-1]
        forced = {bit for bit, value in values.items() if value in (LOW, HIGH)}
        is_asynchronous = HIGH in Cycle(gates, {port: level}).word(tuple(gates.schematic.forcing))
        return _Level(port, level, set(values), forced, is_asynchronous)

    @property
    def hints(self) -> tuple[bool, bool]:
        """What tells a reset from a `clear` that does the same. Neither says anything about the level."""
        return bool(_RESET_NAME.search(self.port)), self.is_asynchronous


def _active(low: _Level, high: _Level, state: set[Bit]) -> list[_Level]:
    """The levels of a port that could be a reset: none, one, or both if the evidence points both ways."""
    evidence: list[list[Callable[[_Level], set[Bit]]]] = [
        [lambda level: level.forced & state],
        [lambda level: level.wiped & state, lambda level: level.forced],
    ]
    for measures in evidence:
        favoured = [one for one, other in ((low, high), (high, low)) if any(of(one) - of(other) for of in measures)]
        if favoured:
            break
    else:
        # Loading a seed during reset looks just like sampling an input outside it.
        favoured = [low, high] if low.wiped != high.wiped else []
    return [level for level in favoured if level.is_asynchronous] or favoured


def find_reset(
    gates: CircuitGates, candidates: Collection[str], state: set[Bit], others: Collection[Bit]
) -> dict[str, int]:
    """The port among `candidates` that is the reset, with its active level; or none.

    `state` has the bits of the state, and `others` further ones of interest. A plain `clear` forces the state too,
    so a reset must also be named like one, or be asynchronous, or be the only way to a known state.
    """
    bits = gates.closure([*state, *others], [Cycle(gates, {})], MOST_BITS)
    needs_reset, possible = not gates.schematic.unset.isdisjoint(state), []
    read = gates.ports_behind(map(Cycle(gates, {}).following, bits))
    for port in (port for port in candidates if port in read):
        low, high = (_Level.tried(gates, port, level, bits) for level in (0, 1))
        active = _active(low, high, state)
        possible += [level for level in active if any(level.hints) or (needs_reset and level.wiped >= state)]
    if not possible:
        return {}
    best = max(possible, key=lambda level: (level.wiped >= state, level.hints, level.forced >= state))

    def is_rival(other: _Level) -> bool:
        """It is as good as the best, or does what the best leaves undone."""
        is_as_good = other.wiped >= best.wiped & state and other.forced >= best.forced & state
        does_more = bool(other.forced - best.forced)
        return other.port == best.port or (other.hints >= best.hints and (is_as_good or does_more))

    if len(rivals := list(filter(is_rival, possible))) > 1:
        choices = " or ".join(quoted(f"{each.port}={each.level}") for each in islice(rivals, 5))
        raise SmallregError(f"the reset could be {choices}; choose with --reset, or name the others in --drive")
    return {best.port: best.level}


def is_reset_at_zero(gates: CircuitGates, port: str, bits: Collection[Bit]) -> bool:
    """Whether `port` is an active-low reset of some of these `bits`, by its effect and its name or its wiring."""
    forcing = tuple(gates.schematic.forcing)
    if not _RESET_NAME.search(port) and port not in gates.ports_behind(Cycle(gates, {}).word(forcing)):
        return False
    low, high = (_Level.tried(gates, port, level, bits) for level in (0, 1))
    if low.is_asynchronous and not high.is_asynchronous:
        return port in gates.ports_behind(map(Cycle(gates, {}).following, bits))
    return low.forced > high.forced


def _constants(cycle: Cycle, bits: Collection[Bit]) -> dict[Bit, Signal]:
    return {bit: value for bit in bits if (value := cycle.following(bit)) in (LOW, HIGH)}


def plain_resets(gates: CircuitGates, candidates: Collection[str]) -> dict[str, int]:
    """Those that are named like a reset, each with the level at which it forces more stored bits within one clock."""
    found = {}
    for port in filter(_RESET_NAME.search, candidates):
        low, high = (_constants(Cycle(gates, {port: level}), gates.taps).keys() for level in (0, 1))
        if low > high or high > low:
            found[port] = int(high > low)
    return found


def release(
    gates: CircuitGates,
    released: Mapping[str, int],
    bits: Collection[Bit],
    state: Collection[Bit],
    storage: Callable[[Bit], Signal],
) -> tuple[int, dict[Bit, Signal]]:
    """For how many clocks a synchronizer keeps up a reset that is `released`, and what it holds ever after.

    `storage` gives the `bits` at the moment of release. Among them are those of the `state`.
    """

    def after(known: Mapping[Bit, Signal]) -> dict[Bit, Signal]:
        return _constants(Cycle(gates, released, storage=lambda bit: known.get(bit, gates.stored(bit))), bits)

    # The bits that become constants, whatever the circuit does.
    final: dict[Bit, Signal] = {}
    for _ in range(_LONGEST_RESET):
        if (more := after(final)) == final:
            break
        final = more
    # While the synchronizer still asserts the reset, the state stays forced as it was.
    forced = {bit: storage(bit) for bit in state if storage(bit) in (LOW, HIGH) and bit not in final}
    cycles, values = 0, {bit: storage(bit) for bit in final if storage(bit) in (LOW, HIGH)}
    while forced and cycles < _LONGEST_RESET and (following := after(values)).items() >= forced.items():
        cycles, values = cycles + 1, {bit: following[bit] for bit in final if bit in following}
    return cycles, final if cycles and values == final else {}

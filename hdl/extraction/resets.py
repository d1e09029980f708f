"""Finds a circuit's resets from what they do to the flip-flops, by symbolic simulation.

Hold a port at one level, and clock the circuit from any state with any other inputs. A stored bit is *wiped* once
it no longer depends on that state, and *forced* if it is then a constant. A reset is a level that forces the state.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import combinations, product
from typing import NamedTuple

from fsm.base.errors import SmallregError, quoted
from hdl.extraction.cycle import MOST_BITS, CircuitGates, Cycle, Fetched, Storage, Stored
from hdl.extraction.levels import PortLevels, is_named_low, pasted
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit

# A reset may pass through this many registers on its way.
_LONGEST_RESET = 16
# `first`, `burst`, `worst` and `preset` are no resets, but the `presetn` of APB is.
_RESET_NAME = re.compile(r"(?<!fi)(?<!bu)(?<!wo)rst|(?<!p)reset|preset_?n", re.IGNORECASE)
_SYNCHRONIZER_NAME = re.compile(rf"{_RESET_NAME.pattern}|sync", re.IGNORECASE)


def wiped(
    gates: CircuitGates, levels: Mapping[str, int], bits: Collection[Bit], drawn: Collection[Bit] = ()
) -> list[dict[Bit, Signal]]:
    """After 0, 1, ... clocks at these `levels`, the `bits` that are wiped and their values, while there are more."""
    storage: Storage = gates.stored
    history = [dict[Bit, Signal]()]
    for time in range(_LONGEST_RESET):
        storage = Cycle(gates, levels, drawn, storage, time).following
        values = {bit: storage(bit) for bit in bits}
        past = gates.variables_of(Stored | Fetched)
        fresh = {bit: value for bit, value in values.items() if not gates.support([value]) & past}
        if len(fresh) <= len(history[-1]):
            break
        history.append(fresh)
    return history


class _Level(NamedTuple):
    """What it does to hold `port` at `level`. The bits in `direct` it wipes itself, and not through other registers."""

    port: str
    level: int
    wiped: set[Bit]
    forced: set[Bit]
    direct: set[Bit]
    is_asynchronous: bool

    @staticmethod
    def tried(gates: CircuitGates, port: str, level: int, bits: Collection[Bit]) -> "_Level":
        values = wiped(gates, {port: level}, bits)[-1]
        forced = {bit for bit, value in values.items() if value in (LOW, HIGH)}
        is_asynchronous = HIGH in Cycle(gates, {port: level}).word(tuple(gates.schematic.forcing))
        own, other = (Cycle(gates, {port: each}).unforced() for each in (level, 1 - level))
        changed = (bit for bit in values if own.following(bit) != other.following(bit))
        direct = {bit for bit in changed if not gates.stored_behind([own.following(bit)])}
        return _Level(port, level, set(values), forced, direct, is_asynchronous)

    @property
    def held(self) -> PortLevels:
        return {self.port: self.level}

    @property
    def hints(self) -> tuple[bool, bool]:
        """What tells a reset from a `clear` that does the same. Neither says anything about the level."""
        return is_named_reset(self.port), self.is_asynchronous


def _may_be_marked(gates: CircuitGates, port: str) -> bool:
    """Whether a level of it may have `hints`. That is quick to tell."""
    asynchronous = gates.ports_behind(Cycle(gates, {}).word(tuple(gates.schematic.forcing)))
    return is_named_reset(port) or port in asynchronous


def _may_be_inverted(gates: CircuitGates, forcing: _Level, other: _Level, state: set[Bit]) -> bool:
    """Whether the `other` level may be the active one, although it forces less.

    `x <= reset ? 0 : in` is also a reset at 0 that loads a strap into a register which is 0 from then on. That is
    ruled out only if nothing could then ever move the `state`, and the port's name does not speak for it.
    """
    is_named, _ = other.hints
    loads_instead = forcing.direct <= other.direct and not other.direct <= other.forced
    if not is_named or not (forcing.wiped <= other.wiped or loads_instead):
        return False
    named_level = 0 if is_named_low(other.port, gates.schematic.ports) else 1
    # A register may also run out, as a shift of zeros does after a load.
    only_runs_out = bool(other.direct & forcing.wiped - forcing.direct)
    resting = Cycle(gates, forcing.held)
    can_move = any(resting.following(bit) != gates.stored(bit) for bit in state - forcing.forced)
    return can_move or only_runs_out or other.level == named_level


def _active(gates: CircuitGates, port: str, bits: Collection[Bit], state: set[Bit]) -> list[_Level]:
    """The levels of a port that could be a reset: none, one, or both if the evidence points both ways."""
    low, high = (_Level.tried(gates, port, level, bits) for level in (0, 1))
    evidence: list[list[Callable[[_Level], set[Bit]]]] = [
        [lambda level: level.forced & state],
        [lambda level: level.wiped & state, lambda level: level.forced],
    ]
    for measures in evidence:
        favoured = [one for one, other in ((low, high), (high, low)) if any(of(one) - of(other) for of in measures)]
        if favoured:
            break
    else:
        # Loading a seed during reset looks just like sampling an input outside it, and so does `first <= reset`.
        is_copied = low.direct & low.forced and any((*low.hints, *high.hints))
        favoured = [low, high] if low.wiped != high.wiped or is_copied else []
    for own, other in ((low, high), (high, low)):
        if favoured == [own] and _may_be_inverted(gates, own, other, state):
            favoured = [low, high]
    return [level for level in favoured if level.is_asynchronous] or favoured


def _is_clear(gates: CircuitGates, level: _Level, state: set[Bit]) -> bool:
    """Whether a port that has no other mark of a reset acts like one, and unlike an enable.

    An enable may force the state too: by shifting constants in, or by being the only way in which it moves.
    """
    if not level.forced >= state:
        return False
    is_at_once = all(state <= own.keys() or state.isdisjoint(own) for own in wiped(gates, level.held, level.wiped))
    released = Cycle(gates, {level.port: 1 - level.level})
    return is_at_once and any(released.following(bit) != gates.stored(bit) for bit in state)


def _disagree(gates: CircuitGates, one: _Level, other: _Level) -> bool:
    """Whether each alone forces some bit to another value within a clock, as a preset and a clear do."""
    released = {one.port: 1 - one.level, other.port: 1 - other.level}
    neither, first, second = (
        _constants(Cycle(gates, released | held).unforced(), one.wiped | other.wiped)
        for held in ({}, one.held, other.held)
    )
    return any(second.get(bit, value) != value and bit not in neither for bit, value in first.items())


def _undecided(rivals: Collection[_Level]) -> SmallregError:
    choices = [f"{each.port}={each.level}" for each in rivals][:5]
    return SmallregError(
        f"the reset could be {' or '.join(map(repr, choices))}; choose with --reset, as in "
        f"{pasted('--reset', choices[0])}, or name a port that is no reset in --drive"
    )


def _applied(gates: CircuitGates, given: list[_Level], found: list[_Level], state: set[Bit]) -> list[_Level]:
    """Those `given`, and those `found` that are not outdone by a better one, as a `reset_count` is by the reset."""

    def rank(level: _Level) -> tuple[object, ...]:
        return level in given, level.wiped >= state, level.hints

    applied = list(given)
    for level in sorted(found, key=lambda level: (rank(level), len(level.wiped)), reverse=True):
        better = [other for other in applied if rank(other) > rank(level) or other.wiped > level.wiped]
        is_named, _ = level.hints
        own = level.direct if is_named else level.direct & level.forced
        left_undone = own.difference(*(other.direct for other in better))
        # One that is active at 0 would be asserted for ever, if it were an ordinary port.
        is_needed = not better or left_undone or not level.level
        if is_needed and not any(_disagree(gates, level, other) for other in better if rank(other) > rank(level)):
            applied.append(level)
    return applied


def _gated(gates: CircuitGates, port: str, enables: Collection[str], bits: Collection[Bit]) -> Iterator[PortLevels]:
    """A level of `port` and one of an enable that force some `bits` together, as in `if (enable) if (reset) ...`."""

    def forced(levels: PortLevels) -> set[Bit]:
        return set(_constants(Cycle(gates, levels), bits))

    for enable, on, active in product(enables, (0, 1), (0, 1)):
        if enable != port and forced({port: active, enable: on}) > forced({port: 1 - active, enable: on}):
            yield {port: active, enable: on}


def _behind_enables(
    gates: CircuitGates, ports: Collection[str], bits: Collection[Bit], resets: PortLevels, rest: Mapping[str, int]
) -> PortLevels:
    """Those of these `ports` that reset some `bits` only on an enabled clock. The enable must be on at rest."""
    found, read, resting = {}, gates.ports_behind(map(Cycle(gates, {}).following, bits)), {**rest, **resets}
    enables = [port for port in read if gates.schematic.ports[port] == 1]
    for port in (port for port in ports if port in read):
        ways = [way for way in _gated(gates, port, enables, bits) if resets.get(port, way[port]) == way[port]]
        if usable := [way for way in ways if all(resting.get(own, 0) == way[own] for own in way.keys() - {port})]:
            found[port] = usable[0][port]
        elif ways:
            _, enable = ways[0]
            raise SmallregError(
                f"the reset {quoted(port)} acts only while {quoted(enable)} is {ways[0][enable]}; apply both with "
                f"{pasted('--reset', *(f'{own}={level}' for own, level in ways[0].items()))}, and name the enable "
                f"in --drive; or give {pasted('--tie', f'{enable}={ways[0][enable]}')}"
            )
    return found


def find_resets(
    gates: CircuitGates,
    candidates: Collection[str],
    state: set[Bit],
    others: Collection[Bit] = (),
    given: Mapping[str, int] = {},
    rest: Mapping[str, int] = {},
) -> PortLevels:
    """Each reset with its active level: those that are `given`, and further ones among the `candidates`.

    `state` has the bits of the state, `others` further ones of interest, and `rest` the levels of rest that were told.
    A plain `clear` forces the state too, so a reset must also be named like one, or be asynchronous, or be the only
    way to a known state. Where the source declares its resets, no others are sought.
    """
    bits = gates.closure([*state, *others], [Cycle(gates, {})], MOST_BITS)
    read = gates.ports_behind(map(Cycle(gates, {}).following, bits))
    declared = {port: level for port, level in gates.schematic.declared_resets.items() if port in candidates}
    if declared := {port: level for port, level in declared.items() if port in read and port not in given}:
        return {**declared, **given}
    possible, unset = list[_Level](), gates.schematic.unset & state
    untold = [port for port in candidates if port in read and port not in given]
    marked = [port for port in untold if _may_be_marked(gates, port)]
    for port in untold if unset else marked:
        active = _active(gates, port, bits, state)
        possible += [] if rest.get(port) in [level.level for level in active] else active
    found = [level for level in possible if any(level.hints)]
    if not given and unset.difference(*(level.wiped for level in found)):
        clears = [level for level in possible if level not in found and _is_clear(gates, level, state)]
        if len(clears) > 1:
            raise _undecided(clears)
        # What acts at the level of rest is an enable after all, as in `count <= enable ? count + 1 : 0`.
        found += [level for level in clears if level.level != is_named_low(level.port, gates.schematic.ports)]
    applied = _applied(gates, [_Level.tried(gates, *each, bits) for each in given.items()], found, state)
    if unclear := [level for level in found if any(level.port == own.port and level != own for own in applied)]:
        raise _undecided([level for level in found if level.port == unclear[0].port])
    for one, other in combinations(applied[len(given) :], 2):
        if _disagree(gates, one, other):
            raise _undecided([one, other])
    resets = {level.port: level.level for level in applied}
    inactive = [port for port in candidates if is_named_reset(port) and all(port != own.port for own in possible)]
    untouched = set(bits).difference(*(level.wiped for level in applied))
    return _behind_enables(gates, dict.fromkeys([*inactive, *given]), untouched, resets, rest) | resets


def is_reset_at_zero(gates: CircuitGates, port: str, bits: Collection[Bit]) -> bool:
    """Whether `port` is an active-low reset of some of these `bits`, by its effect and its name or its wiring."""
    active = _active(gates, port, bits, set(bits)) if _may_be_marked(gates, port) else []
    return [level.level for level in active] == [0]


def is_named_reset(port: str) -> bool:
    return bool(_RESET_NAME.search(port))


def _constants(cycle: Cycle, bits: Collection[Bit]) -> dict[Bit, Signal]:
    return {bit: value for bit in bits if (value := cycle.following(bit)) in (LOW, HIGH)}


def settled(gates: CircuitGates, released: Mapping[str, int], bits: Collection[Bit]) -> dict[Bit, Signal]:
    """Those of the `bits` that become constants once the resets are `released`, as a synchronizer does."""
    final: dict[Bit, Signal] = {}
    for _ in range(_LONGEST_RESET):
        if (more := _constants(Cycle(gates, released, storage=gates.knowing(final)), bits)) == final:
            break
        final = more
    return final


def synchronizer(
    gates: CircuitGates, resets: PortLevels, final: dict[Bit, Signal], state: Collection[Bit], storage: Storage
) -> dict[Bit, Signal]:
    """Those of the `final` bits that keep up the `resets`. `storage` gives the stored bits at the end of those.

    A tie makes `running <= enable` the very logic of a synchronizer. So beside a tie, a register is one only if it is
    named so, or resets others asynchronously, or is in a chain without which the reset would not reach the `state`.
    """
    schematic, anytime = gates.schematic, Cycle(gates, {})
    if not final or not (schematic.ties or schematic.is_cut):
        return final
    marked = [bit for bit in final if _SYNCHRONIZER_NAME.search(gates.name(bit))]
    marked += anytime.stored_behind(schematic.forcing)
    stages = {bit: final[bit] for bit in gates.closure(marked, [anytime], MOST_BITS) if bit in final}
    others = final.keys() - stages
    if others.isdisjoint(gates.stored_behind(map(anytime.following, others))):
        return stages
    known = final | {bit: storage(bit) for bit in stages}
    without_others = Cycle(gates, resets, storage=gates.knowing(known)).unforced()
    forced = (bit for bit in state if storage(bit) in (LOW, HIGH))
    return stages if all(without_others.following(bit) == storage(bit) for bit in forced) else final


def release(
    gates: CircuitGates, released: PortLevels, final: Mapping[Bit, Signal], state: Collection[Bit], storage: Storage
) -> tuple[int, bool]:
    """For how many clocks a synchronizer keeps up a reset that is `released`, and whether it then has settled.

    `final` has its settled bits. `storage` gives those, and the bits of the `state`, at the moment of release.
    """
    # While the synchronizer still asserts the reset, the state stays forced as it was.
    forced = {bit: storage(bit) for bit in state if storage(bit) in (LOW, HIGH) and bit not in final}
    cycles, values = 0, {bit: storage(bit) for bit in final if storage(bit) in (LOW, HIGH)}
    while forced and cycles < _LONGEST_RESET:
        following = _constants(Cycle(gates, released, storage=gates.knowing(values)), [*final, *forced])
        if not following.items() >= forced.items():
            break
        cycles, values = cycles + 1, {bit: following[bit] for bit in final if bit in following}
    return cycles, cycles > 0 and values == final

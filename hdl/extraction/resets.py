"""Finds a circuit's reset from what it does to the flip-flops."""

import re
from collections.abc import Callable, Collection, Mapping
from itertools import islice

from fsm.base.errors import SmallregError, quoted
from hdl.extraction.cycle import Cycle, Hidden, Logic, Stored
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit

# A reset may pass through this many registers on its way.
_LONGEST_RESET = 16
_RESET_NAME = re.compile(r"(?<!fi)(?<!bu)(?<!wo)rst|reset", re.IGNORECASE)


def wiped(logic: Logic, levels: Mapping[str, int], bits: Collection[Bit]) -> list[set[Bit]]:
    """After each clock at these `levels`, the `bits` that have forgotten the past, for as long as those grow."""
    cycle, history = Cycle(logic, levels), [set[Bit]()]
    for _ in range(_LONGEST_RESET):
        sources = {bit: logic.sources([cycle.following(bit)]) for bit in bits}
        fresh = {bit for bit, own in sources.items() if not any(isinstance(each, Stored | Hidden) for each in own)}
        if len(fresh) <= len(history[-1]):
            break
        history.append(fresh)
        cycle = cycle.then()
    return history


def _is_asynchronous(logic: Logic, port: str, level: int) -> bool:
    return HIGH in Cycle(logic, {port: level}).word(tuple(logic.schematic.forcing))


def find_reset(logic: Logic, candidates: Collection[str], own: Collection[Bit]) -> dict[str, int]:
    """The port among `candidates` that is the reset, with its active level; or none. `own` are the state's bits.

    At one level a reset wipes registers that it leaves alone at the other. So does a plain `clear`, which is
    why it must also be named like a reset, or be asynchronous, or be the only way to a known state.
    """
    bits = logic.closure(own, [Cycle(logic, {})])
    needs_reset = not logic.schematic.unset.isdisjoint(own)
    ranks: dict[tuple[str, int], tuple[bool, bool]] = {}
    for port in candidates:
        low, high = (wiped(logic, {port: level}, bits)[-1] for level in (0, 1))
        if len(low) == len(high):
            continue
        level, fresh = (0, low) if len(low) > len(high) else (1, high)
        rank = bool(_RESET_NAME.search(port)), _is_asynchronous(logic, port, level)
        if any(rank) or (needs_reset and fresh.issuperset(own)):
            ranks[port, level] = rank
    best = [each for each, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        choices = " or ".join(quoted(f"{port}={level}") for port, level in islice(best, 5))
        raise SmallregError(f"the reset could be {choices}; choose with --reset, or name the others in --drive")
    return dict(best)


def _constants(cycle: Cycle, bits: Collection[Bit]) -> dict[Bit, Signal]:
    return {bit: value for bit in bits if (value := cycle.following(bit)) in (LOW, HIGH)}


def release(
    logic: Logic, released: Mapping[str, int], bits: Collection[Bit], held: Callable[[Bit], Signal]
) -> tuple[int, dict[Bit, Signal]]:
    """For how many clocks a synchronizer keeps up a reset that is `released`, and what it holds ever after.

    `held` gives the `bits` at the moment of release.
    """

    def after(known: Mapping[Bit, Signal]) -> dict[Bit, Signal]:
        return _constants(Cycle(logic, released, held=lambda bit: known.get(bit, logic.stored(bit))), bits)

    final: dict[Bit, Signal] = {}
    for _ in range(_LONGEST_RESET):
        if (more := after(final)) == final:
            break
        final = more
    cycles, values = 0, {bit: held(bit) for bit in final if held(bit) in (LOW, HIGH)}
    while cycles < _LONGEST_RESET and (following := after(values)).keys() > final.keys():
        cycles, values = cycles + 1, {bit: following[bit] for bit in final}
    return cycles, final if cycles and values == final else {}

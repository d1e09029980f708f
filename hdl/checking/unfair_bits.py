"""Tests the random bits themselves, since a workload may never get to the states that read them.

A bit is *unfair* if, on every one of the first clocks, it is biased or is an XOR of other bits of its draw. That is a
failure if it changes a chance of any reachable state. A stuck bit that is only XORed into a fair one does not.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from fsm.base.arrays import Flags
from fsm.base.errors import quoted
from fsm.base.text import percent_text
from hdl.checking.causes import Cause
from hdl.checking.embedding import random_bit, random_word
from hdl.checking.trials import USUAL_TRIALS, CircuitTrials
from hdl.checking.used_draws import relations, usable_bits
from hdl.checking.variants import first_unlike
from hdl.extraction.cycle import Cycle
from hdl.extraction.evaluation import FAIR, packed
from hdl.extraction.state_logic import StateLogic, slices
from hdl.frontend.variables import Tap
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit
from hdl.sim.fit import Failure
from hdl.sim.tallies import binomial_p_values

_CLOCKS = 16
# So far below the significance of the trials that it adds nothing to their chance of failing a sound circuit.
_SIGNIFICANCE = 1e-9


class _Unfair(NamedTuple):
    """`bit` is 1 with this `chance`; or if that is None, it is the XOR of the bits in `sum_of` and of `constant`."""

    bit: Bit
    p_value: float
    chance: Fraction | None = None
    sum_of: Sequence[Bit] = ()
    constant: Signal = LOW

    @property
    def kind(self) -> str:
        if self.chance is None:
            return "copy" if len(self.sum_of) == 1 else "linear"
        return "constant" if self.chance in (0, 1) else "bias"


def _sampled(trials: CircuitTrials, bits: Sequence[Bit]) -> dict[Bit, Flags]:
    """For each bit, [trial][clock]."""
    short = trials.some(trials.independent(USUAL_TRIALS)).first(_CLOCKS)
    positions = {bit: position for position, bit in enumerate(trials.harness.logic.wiring.drawn) if bit in bits}
    phases = list(short.driver.phases(short.seed, range(short.count), "every"))
    words = short.watched(sorted(set(map(random_word, positions.values()))), range(short.count), phases)
    return {bit: random_bit(words, at, slice(1, None)) for bit, at in positions.items()}


def _biased(samples: Mapping[Bit, Flags], chances: Mapping[Bit, Fraction]) -> Iterator[_Unfair]:
    for bit, values in samples.items():
        chance = float(chances.get(bit, FAIR))
        p_value = float(binomial_p_values(values.sum(axis=0), len(values), chance, chance).max()) * len(samples)
        if p_value < _SIGNIFICANCE:
            yield _Unfair(bit, p_value, Fraction(int(values.sum()), values.size))


def _dependent(samples: Mapping[Bit, Flags]) -> Iterator[_Unfair]:
    bits, columns = list(samples), list(samples.values())
    # Each sum of the bits is constant in all trials with the chance 2^(1 - trials).
    if bits and (p_value := 2.0 ** min(len(bits) + 1 - len(columns[0]), 0)) < _SIGNIFICANCE:
        for place, others, constant in relations([packed(each.ravel()) for each in columns], columns[0].size):
            yield _Unfair(bits[place], p_value, None, [bits[other] for other in others], constant)


def _ungated(logic: StateLogic, bits: Sequence[Bit], fair: Sequence[Bit]) -> Iterator[Bit]:
    """The `bits` that would be no better in another state or after other inputs.

    `wanted ? lfsr : 0` is not among them. Nor is a register with an enable, unless that also loads a `fair` bit.
    """
    wiring, gates = logic.wiring, logic.wiring.gates
    varying = {port for levels in wiring.inputs.values() for port in levels if levels[port] != wiring.rest[port]}
    steady = {port: level for port, level in wiring.grounded(wiring.rest).items() if port not in varying}
    cycle, state = Cycle(gates, steady), set(logic.bits) - gates.held.keys()
    behind_fair = (cycle.stored_behind([bit]) for bit in fair)
    harmless = {LOW, HIGH, *(cycle.update(stored[0]).enable for stored in behind_fair if len(stored) == 1)}

    def is_gated(bit: Bit) -> bool:
        values, found = list(cycle.word((bit,))), set[Bit]()
        while values:
            fresh = set(gates.stored_behind(values)) - found
            if fresh & state or varying.intersection(gates.ports_behind(values)):
                return True
            found |= fresh
            loads = list(map(cycle.update, fresh))
            if any(load.enable not in harmless for load in loads):
                return True
            values = [load.value for load in loads]
        return False

    return (bit for bit in bits if not is_gated(bit))


def _unfair(trials: CircuitTrials, bits: Sequence[Bit]) -> list[_Unfair]:
    logic, samples = trials.harness.logic, _sampled(trials, bits)
    biased = {each.bit: each for each in _biased(samples, logic.wiring.chances)}
    fair = [bit for bit in samples if bit not in biased and bit not in logic.wiring.chances]
    found = [*biased.values(), *_dependent({bit: samples[bit] for bit in fair})]
    ungated = set(_ungated(logic, bits, fair)) if found else set()
    return [each for each in found if ungated.issuperset([each.bit, *each.sum_of])]


def _with_sums(logic: StateLogic, changes: Word, unfair: Sequence[_Unfair]) -> Word:
    """`changes`, with each bit that is a sum of others replaced by that sum."""
    gates = logic.wiring.gates
    sums = (each for each in unfair if each.chance is None)
    values = {
        gates.drawn(each.bit): reduce(gates.differ, map(gates.drawn, each.sum_of), each.constant) for each in sums
    }
    return gates.substituted(changes, values)


def _named(taps: Sequence[Tap]) -> str:
    """`lfsr[3], lfsr[14:8]`."""
    return ", ".join(part.name for part in slices(taps))


def _fault(logic: StateLogic, unfair: Sequence[_Unfair]) -> str:
    """That of the first bit, in words."""
    taps, first = logic.wiring.drawn, unfair[0]
    if first.kind == "constant":
        return f"{_named([taps[each.bit] for each in unfair if each.chance == first.chance])} is always {first.chance}"
    if first.chance is not None:
        meant = percent_text(logic.wiring.chances.get(first.bit, FAIR))
        return f"{taps[first.bit]} is 1 in {percent_text(first.chance, 2)} of the draws, not in {meant}"
    terms = " ^ ".join([*(str(taps[bit]) for bit in first.sum_of), *(["1"] if first.constant else [])])
    return f"{taps[first.bit]} is always {terms}"


def unfair_bits(trials: CircuitTrials) -> tuple[list[Failure], list[Cause]]:
    """One failure and its cause, if bits of the circuit's own generator spoil a chance on an input that is driven."""
    logic = trials.harness.logic
    inputs = trials.driver.workload.events_by_input()
    usable = {input: bits for input, bits in usable_bits(logic).items() if input in inputs}
    bits = [bit for bit in logic.wiring.drawn if any(bit in own for own in usable.values())]
    unfair = _unfair(trials, bits) if bits else []
    chances = logic.wiring.chances | {each.bit: each.chance for each in unfair if each.chance is not None}
    faulty = {each.bit for each in unfair}
    for input in usable:
        if faulty.isdisjoint(usable[input]):
            continue
        changes = _with_sums(logic, logic.changes[input], unfair)
        if (contents := first_unlike(trials.harness.extraction, changes, [input], chances)) is not None:
            name, fault = _named([logic.wiring.drawn[bit] for bit in bits if bit in faulty]), _fault(logic, unfair)
            text = f"{fault}, so the chances on {quoted(input)} are wrong when {logic.shown(contents)}"
            failure = Failure("bit", name, min(trials.steps, _CLOCKS), min(each.p_value for each in unfair), text)
            cause = Cause(unfair[0].kind, f"{fault}; give each bit that the state reads a generator bit of its own")
            return [failure], [cause]
    return [], []

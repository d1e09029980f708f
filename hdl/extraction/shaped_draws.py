"""Refuses a random net that the state, another register or an input has shaped, as a mask does. It would not be fair.

A word of k bits is fair just if two independent draws of it are equal with the chance 2^-k. That takes one decision
diagram, and it sees a bias however slight, and bits that are fair alone but not together.
"""

import random
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from oxidd.bcdd import BCDDFunction
from oxidd.util import DDMemoryError

from fsm.base.errors import SmallregError, quoted
from hdl.extraction.cycle import MOST_BITS, Open, Stored
from hdl.extraction.diagrams import FEW_NODES, Diagrams
from hdl.extraction.evaluation import TooManyValues, simulated
from hdl.extraction.generators import generator_among
from hdl.extraction.levels import pasted
from hdl.extraction.pipelines import MOST_STAGES, unrolled
from hdl.extraction.reloads import Reloads, SeedLoad
from hdl.extraction.state_logic import StateLogic
from hdl.logic.bit_blasting import Word, word_of
from hdl.logic.gates import HIGH, LOW, Gates, Signal
from hdl.netlist.nodes import Bit, Bits

# A fair bit is 8 standard deviations off in a sample less than once in 10^14.
_LANES, _MOST_DEVIATIONS = 2**14, 8
# So many values of a net's masks are tried one by one, if they come to depend on no more than so many bits.
_MOST_VALUES, _MOST_MASK_BITS = 2**7, 2**8
# More bits than these may be a generator that does not look like one.
_WIDEST_COUNTER = 32


class _Fairness:
    """Tells whether a `word` is fair `when` it is used, at every value of the variables that its two draws `share`.

    It `is_exact` unless a diagram was too large, as that of a product is.
    """

    def __init__(self, gates: Gates, word: Word, share: Collection[Signal] = (), when: Signal = HIGH) -> None:
        self._gates, self._word, self._when, self.is_exact = gates, word, when, True
        self._diagrams, self._rng = Diagrams(gates, (*word, when), FEW_NODES), random.Random(0)
        self._twins = {signal: twin for signal, twin in self._diagrams.twins.items() if signal not in share}

    def holds(self, known: Mapping[Signal, int]) -> bool:
        """The variables that are not `known` are fair."""
        if self.is_exact:
            try:
                return self._proved(known)
            except DDMemoryError:
                self.is_exact = False
        values = {signal: self._rng.getrandbits(_LANES) for signal in self._diagrams.variables}
        values |= {signal: value * (2**_LANES - 1) for signal, value in known.items()}
        *sampled, used = simulated(self._gates, (*self._word, self._when), values, _LANES)
        draws = used.bit_count()
        return all(abs(2 * (ones & used).bit_count() - draws) <= _MOST_DEVIATIONS * draws**0.5 for ones in sampled)

    def _proved(self, known: Mapping[Signal, int]) -> bool:
        diagrams, word = self._diagrams, self._word
        fixed = {signal: diagrams.true if value else diagrams.false for signal, value in known.items()}
        *one, is_used = diagrams.of((*word, self._when), fixed)
        are_equal = diagrams.all(map(BCDDFunction.equiv, one, diagrams.of(word, self._twins | fixed)))
        variables = 2 * len(diagrams.variables)
        return (is_used & are_equal).sat_count(variables) << len(word) == is_used.sat_count(variables)


def reads_state(logic: StateLogic, word: Word) -> list[int]:
    """The places of the bits of the contents that `word` reads. A held draw is not counted among them."""
    gates = logic.wiring.gates
    behind = set(gates.stored_behind(word)) - gates.held.keys()
    return [place for place, bit in enumerate(logic.bits) if bit in behind]


def _unfair_states(logic: StateLogic, word: Word, states: NDArray[Any], needs_proof: bool) -> Iterator[str]:
    """Those of the `states` in which `word` is not fair, in words."""
    if not (places := reads_state(logic, word)):
        return
    fairness = _Fairness(logic.wiring.gates, word)
    _, firsts = np.unique(states.astype(object) & sum(1 << place for place in places), return_index=True)
    for contents in states[np.sort(firsts)].tolist():
        if not fairness.holds({logic.contents[place]: (contents >> place) & 1 for place in places}):
            yield f"depends on the state, and its bits are not fair when {logic.shown(contents)}"
        elif needs_proof and not fairness.is_exact:
            yield "depends on the state, in a way that is too involved to show that its bits are fair"


def _is_computed(gates: Gates, word: Word) -> bool:
    return any(gates.choices[signal >> 1] for signal in word)


def _is_mixed(logic: StateLogic, word: Word) -> bool:
    """Whether `word` is computed from several registers or ports outside the state, one of which may be random."""
    gates = logic.wiring.gates
    registers = {gates.name(bit) for bit in gates.stored_behind(word) if bit not in logic.bits}
    ports = set(gates.ports_behind(word))
    return (
        _is_computed(gates, word) and len(registers | ports) > 1 and bool(registers or ports - logic.wiring.rest.keys())
    )


def _masks(logic: StateLogic, word: Word) -> list[Bit]:
    """The stored bits behind `word` that are neither state nor made from its generator, as a warm-up count is not.

    Where no register looks like a generator, the widest registers or ports are taken for it.
    """
    gates, cycles = logic.wiring.gates, logic.cycles.values()
    outside = [bit for bit in gates.stored_behind(word) if bit not in logic.bits]
    if generator := set(generator_among(logic.uncut, outside)):
        # A copy of it may read bits that are cut from it, as part of the net.
        variables = set(map(gates.stored, generator))
        generator.update(bit for bit in outside if logic.uncut.update(bit).value & ~1 in variables)
        return [bit for bit in outside if generator.isdisjoint(gates.closure([bit], cycles, MOST_BITS))]
    widths = {bit: gates.taps[bit].variable.width for bit in outside}
    widest = max([*widths.values(), *map(gates.schematic.ports.__getitem__, gates.ports_behind(word))], default=0)
    return [bit for bit in outside if widths[bit] < widest]


def _values_of(logic: StateLogic, masks: list[Bit]) -> Iterator[dict[Signal, int]]:
    """The values that `masks` reach, together with all that they depend on. Past the limits, the last is empty."""
    gates, cycles = logic.wiring.gates, logic.cycles.values()
    bits = gates.closure(masks, cycles, _MOST_MASK_BITS)
    variables, steps = tuple(map(gates.stored, bits)), [tuple(map(cycle.following, bits)) for cycle in cycles]
    counter = logic.counter(steps, variables, FEW_NODES)
    can_follow = len(bits) <= _MOST_MASK_BITS and not gates.ports_behind(sum(steps, ()))
    with suppress(TooManyValues):
        found = list(logic.first_values(tuple(map(logic.start_up.as_run, bits))))
        for value in found:
            yield dict(zip(variables, word_of(value, len(bits)), strict=True))
            if not can_follow or len(found) > _MOST_VALUES or not (rows := counter.told(value, len(bits))):
                break
            found += sorted(set().union(*rows).difference(found))
        else:
            return
    yield {}


def _unfair_mix(logic: StateLogic, word: Word, masks: list[Bit], when: Signal = HIGH) -> Iterator[str]:
    """The fault, if `word` is not fair at some value that its `masks` may have, whatever traffic does."""
    gates, traffic = logic.wiring.gates, logic.wiring.traffic
    read = set(gates.variables_in_order(word))
    followed = masks + [bit for bit in traffic.bits if gates.stored(bit) in read]
    fairness = _Fairness(gates, word, {*map(gates.stored, followed), *map(gates.drawn, traffic.drawn)}, when)
    if fairness.holds({}) and fairness.is_exact:
        return
    values = ({signal: value[signal] for signal in read & value.keys()} for value in _values_of(logic, followed))
    if not all(map(fairness.holds, values)):
        names = ", ".join(map(quoted, dict.fromkeys(map(gates.name, masks))))
        yield f"is shaped by {names}, so that its bits are not fair" if masks else "has bits that are not fair"


def _unfair_inputs(logic: StateLogic, net: Bits) -> Iterator[str]:
    """The fault on each input that uses bits of the `net` which are not fair there."""
    wiring, gates, masks = logic.wiring, logic.wiring.gates, _masks(logic, logic.uncut.word(net))
    for input, cycle in logic.cycles.items():
        if used := tuple(sorted(logic.draws_in(logic.changes[input]).intersection(net))):
            word = logic.start_up.any_clock(cycle.levels, wiring.traffic.drawn).word(used)
            is_used = gates.reading(logic.changes[input], map(gates.drawn, used))
            yield from (f"{fault} on {quoted(input)}" for fault in _unfair_mix(logic, word, masks, is_used))


def counters_in(logic: StateLogic, word: Word) -> list[str]:
    """The registers that change `word` but bring no randomness, as a count that is XORed with a generator does.

    One that chooses among the generator's bits is left out, since it does bring new ones.
    """
    gates, rest = logic.wiring.gates, logic.wiring.rest
    if not _is_mixed(logic, word):
        return []

    def is_counter(bits: list[Bit]) -> bool:
        behind = gates.closure(bits, [logic.uncut], _WIDEST_COUNTER)
        if len(behind) > _WIDEST_COUNTER:
            return False
        sources = gates.sources(map(logic.uncut.following, behind))
        if not all(isinstance(own, Stored) or (isinstance(own, Open) and own.port in rest) for own in sources):
            return False
        low, high = (gates.substituted(word, dict.fromkeys(map(gates.stored, bits), level)) for level in (LOW, HIGH))
        return all(gates.support([one]) == gates.support([other]) for one, other in zip(low, high, strict=True))

    masks = gates.in_order(_masks(logic, word))
    return [name for name, bits in groupby(masks, gates.name) if is_counter(list(bits))]


def made_from(logic: StateLogic, word: Word, net: Bits) -> str | None:
    """The port or the register outside the state that gives `word` the most bits, other than the `net` itself."""
    wiring, gates = logic.wiring, logic.wiring.gates
    own = {wiring.drawn[bit].variable.name for bit in net} | {gates.name(bit) for bit in net if bit in gates.taps}
    names = [gates.name(bit) for bit in gates.stored_behind(word) if bit not in logic.bits]
    widths = {name: names.count(name) for name in names if name not in own}
    masks = set(map(gates.name, _masks(logic, word)))
    widths |= {port: wiring.schematic.ports[port] for port in gates.ports_behind(word) if port not in wiring.rest}
    ports = (port for port in gates.ports_behind(word) if port not in wiring.resets)
    return max(widths, key=lambda name: (name not in masks, widths[name]), default=next(ports, None))


def question(name: str, fault: str, source: str | None, cure: str | None = None) -> SmallregError:
    instead = f"name the net that it is made from instead, as in {pasted('--random', source)}" if source else cure
    return SmallregError(
        f"the random net {quoted(name)} {fault}; {instead or 'leave it out, so that it is part of the state'}, "
        f"or take it as fair and fresh all the same with {pasted('--chance', f'{name}=1/2')}"
    )


def _refuse_any(logic: StateLogic, net: Bits, word: Word, faults: Iterable[str]) -> None:
    for fault in faults:
        raise question(logic.net_with(net[0]), fault, made_from(logic, word, net))


def _refuse_replays(logic: StateLogic, net: Bits, reloads: Reloads, loads: list[SeedLoad]) -> None:
    for load in loads:
        if (reload := reloads.used(load)) and reload.may_replay:
            name = quoted(logic.wiring.gates.name(load.bits[0]))
            fault = f"may repeat, since {name} is loaded again while its draws are used"
            cure = None if reads_state(logic, (load.when,)) else f"stop that with {reloads.ties(load)}"
            if load.when == HIGH:
                fault, cure = "is loaded on every clock with a value that is not random", "check the values in --tie"
            raise question(logic.net_with(net[0]), fault, None, cure)


def _stepped(logic: StateLogic, word: Word, unless: Signal) -> tuple[Word, Bits]:
    """What `word` is once the registers behind it have stepped, and their bits. Plain copies are followed back."""
    gates, state = logic.wiring.gates, set(logic.bits) - logic.wiring.gates.held.keys()
    for _ in range(MOST_STAGES):
        stage = gates.in_order(set(gates.stored_behind(word)) - state)
        own, values = tuple(map(gates.stored, stage)), tuple(logic.uncut.update(bit).value for bit in stage)
        word = gates.substituted(word, dict(zip(own, gates.select(unless, own, values), strict=True)))
        if _is_computed(gates, word):
            break
    return word, stage


def _refuse_registers_behind(logic: StateLogic, net: Bits, states: NDArray[Any]) -> None:
    """If what they take is shaped, or is a seed that repeats draws."""
    wiring, gates = logic.wiring, logic.wiring.gates
    inputs = list(wiring.inputs.values()) if wiring.traffic else [wiring.rest, *wiring.inputs.values()]
    reloads = Reloads(wiring, logic.start_up, logic.bits, inputs, logic.is_final)
    loads = reloads.loads(net)
    # A whole seed is not fair either, but it is judged by when it is used.
    word, stage = _stepped(logic, logic.uncut.word(net), unless=gates.any(tuple(load.when for load in loads)))
    if reads_state(logic, tuple(logic.uncut.update(bit).value for bit in stage)):
        _refuse_any(logic, net, word, _unfair_states(logic, word, states, needs_proof=False))
    _refuse_replays(logic, net, reloads, loads)
    if len(set(map(gates.name, stage))) == 1 and _is_mixed(logic, word):
        masks = [bit for bit in _masks(logic, word) if bit not in stage]
        _refuse_any(logic, net, word, _unfair_mix(logic, word, masks) if masks else ())


def _is_never_fair(logic: StateLogic, word: Word, origins: Mapping[Signal, Signal]) -> bool:
    """Whether `word` is unfair by the way it combines generators' bits, whatever the state, masks and ports are."""
    gates, behind = logic.wiring.gates, tuple(origins.values())
    if not _is_computed(gates, word) and len(origins) == len(word):
        return False
    others = set(logic.bits).difference(gates.held).union(_masks(logic, behind))
    generated = {gates.stored(bit) for bit in gates.stored_behind(behind) if bit not in others}
    controls = [own for own, origin in origins.items() if origin not in generated]
    if not generated or 2 ** len(controls) > _MOST_VALUES:
        return False
    # What is taken for a control may be a source of noise, so they are first left open.
    values = (dict(zip(controls, levels, strict=True)) for levels in product((0, 1), repeat=len(controls)))
    return not any(map(_Fairness(gates, word).holds, [{}, *filter(None, values)]))


def _refuse_unfair_logic(logic: StateLogic, net: Bits) -> None:
    """Of the bits that each input uses, in the net's own logic and in that of all its stages together."""
    state = set(logic.bits).difference(logic.wiring.gates.held)
    uses = {tuple(sorted(logic.draws_in(flips).intersection(net))) for flips in logic.changes.values()}
    for used in filter(None, sorted(uses)):
        word, origins = unrolled(logic.uncut, logic.uncut.word(used), state)
        if _is_never_fair(logic, word, origins):
            _refuse_any(logic, net, tuple(origins.values()), ["has bits that are not fair"])


def refuse_if_shaped(logic: StateLogic, states: NDArray[Any], is_checked: bool) -> None:
    """Looks at each net in all the `states`. If the circuit `is_checked`, the other registers are really run."""
    wiring, held = logic.wiring, logic.wiring.gates.held.keys()
    fair = logic.used_draws & (wiring.fresh | held - wiring.chances.keys())
    for name in wiring.random:
        net = tuple(bit for bit in dict.fromkeys(wiring.net(name).bits) if bit in fair)
        word = logic.uncut.word(net)
        if not held.isdisjoint(net) and reads_state(logic, word):
            _refuse_any(logic, net, word, ["depends on the state, so it changes even while its generator rests"])
        _refuse_any(logic, net, word, _unfair_states(logic, word, states, needs_proof=True))
        if not is_checked:
            if _is_mixed(logic, word):
                _refuse_any(logic, net, word, _unfair_inputs(logic, net))
            _refuse_registers_behind(logic, net, states)
            _refuse_unfair_logic(logic, net)

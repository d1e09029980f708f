"""Refuses a random net that the state, another register or an input has shaped, as a mask does. It would not be fair.

A word of k bits is fair just if two independent draws of it are equal with the chance 2^-k. That takes one decision
diagram, and it sees a bias however slight, and bits that are fair alone but not together.
"""

import random
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from oxidd.bcdd import BCDDFunction
from oxidd.util import DDMemoryError

from fsm.base.errors import SmallregError, quoted
from hdl.extraction.cycle import MOST_BITS
from hdl.extraction.diagrams import FEW_NODES, Diagrams
from hdl.extraction.evaluation import simulated
from hdl.extraction.generators import generator_among
from hdl.extraction.levels import pasted
from hdl.extraction.reloads import Reloads
from hdl.extraction.state_logic import StateLogic
from hdl.logic.bit_blasting import Word, word_of
from hdl.logic.gates import HIGH, Gates, Signal
from hdl.netlist.nodes import Bit, Bits

# A fair bit is 8 standard deviations off in a sample less than once in 10^14.
_LANES, _MOST_OFF = 2**14, 8 * 64
# So many values of a net's masks are tried one by one, if they come to depend on no more than so many bits.
_MOST_VALUES, _MOST_MASK_BITS = 2**7, 2**8


class _Fairness:
    """Tells whether a `word` is fair, at every value of the variables that are `shared` by its two draws.

    It `is_exact` unless a diagram was too large, as that of a product is.
    """

    def __init__(self, gates: Gates, word: Word, shared: Collection[Signal] = ()) -> None:
        self._gates, self._word, self._shared, self.is_exact = gates, word, shared, True
        self._diagrams, self._rng = Diagrams(gates, word, FEW_NODES), random.Random(0)

    def holds(self, known: Mapping[Signal, int]) -> bool:
        """The variables that are not `known` are fair."""
        if self.is_exact:
            try:
                return self._proved(known)
            except DDMemoryError:
                self.is_exact = False
        values = {signal: self._rng.getrandbits(_LANES) for signal in self._diagrams.variables}
        values |= {signal: value * (2**_LANES - 1) for signal, value in known.items()}
        sampled = simulated(self._gates, self._word, values, _LANES)
        return all(abs(lanes.bit_count() - _LANES // 2) <= _MOST_OFF for lanes in sampled)

    def _proved(self, known: Mapping[Signal, int]) -> bool:
        diagrams, word = self._diagrams, self._word
        fixed = {signal: diagrams.true if value else diagrams.false for signal, value in known.items()}
        twins = {signal: twin for signal, twin in diagrams.twins.items() if signal not in self._shared}
        one, other = diagrams.of(word, fixed), diagrams.of(word, twins | fixed)
        are_equal = diagrams.all(map(BCDDFunction.equiv, one, other))
        variables = 2 * len(diagrams.variables)
        return are_equal.sat_count(variables) << len(word) == 1 << variables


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


def _masks(logic: StateLogic, word: Word) -> list[Bit]:
    """The stored bits behind `word` that are neither state nor made from its generator, as a warm-up count is not.

    Where no register looks like a generator, the widest registers or ports are taken for it.
    """
    gates, cycles = logic.wiring.gates, logic.cycles.values()
    outside = [bit for bit in gates.stored_behind(word) if bit not in logic.bits]
    if len({*map(gates.name, outside), *gates.ports_behind(word)}) < 2:
        return []
    if generator := set(generator_among(logic.uncut, outside)):
        # A copy of it may read bits that are cut from it, as part of the net.
        variables = set(map(gates.stored, generator))
        generator.update(bit for bit in outside if logic.uncut.update(bit).value & ~1 in variables)
        return [bit for bit in outside if generator.isdisjoint(gates.closure([bit], cycles, MOST_BITS))]
    widths = {bit: gates.taps[bit].variable.width for bit in outside}
    widest = max([*widths.values(), *map(gates.schematic.ports.__getitem__, gates.ports_behind(word))], default=0)
    return [bit for bit in outside if widths[bit] < widest]


def _values_of(logic: StateLogic, masks: list[Bit]) -> Iterator[dict[Signal, int]]:
    """The values that `masks` reach together with all that they depend on. Past the limits, the last is empty."""
    gates, cycles = logic.wiring.gates, logic.cycles.values()
    bits = gates.closure(masks, cycles, _MOST_MASK_BITS)
    variables, steps = tuple(map(gates.stored, bits)), [tuple(map(cycle.following, bits)) for cycle in cycles]
    found = list(logic.first_values(tuple(map(logic.start_up.as_run, bits))))
    counter = logic.counter(steps, variables, FEW_NODES)
    can_follow = len(bits) <= _MOST_MASK_BITS and not gates.ports_behind(sum(steps, ()))
    for number, value in enumerate(found):
        yield dict(zip(variables, word_of(value, len(bits)), strict=True))
        rows = counter.told(value, len(bits)) if can_follow and number < _MOST_VALUES else []
        if not rows:
            yield {}
            return
        found += sorted(set().union(*rows).difference(found))


def _is_unfair(logic: StateLogic, word: Word, masks: list[Bit]) -> bool:
    """At some value that its `masks` may have."""
    gates = logic.wiring.gates
    fairness, read = _Fairness(gates, word, set(map(gates.stored, masks))), set(gates.variables_in_order(word))
    values = ({signal: value[signal] for signal in read & value.keys()} for value in _values_of(logic, masks))
    return not all(map(fairness.holds, values))


def _shaped_by(logic: StateLogic, masks: list[Bit]) -> str:
    names = ", ".join(map(quoted, dict.fromkeys(map(logic.wiring.gates.name, masks))))
    return f"is shaped by {names or 'the ports'}, so that its bits are not fair"


def _unfair_inputs(logic: StateLogic, net: Bits) -> Iterator[str]:
    """Those that use bits of the `net` which their ports or its masks have shaped, in words."""
    wiring, gates, word = logic.wiring, logic.wiring.gates, logic.uncut.word(net)
    # What is made of ports of one bit alone has no other source to name.
    if not gates.stored_behind(word) and wiring.rest.keys() >= set(gates.ports_behind(word)):
        return
    masks = _masks(logic, word)
    for input, cycle in logic.cycles.items():
        used = tuple(sorted(logic.draws_in(logic.changes[input]).intersection(net)))
        # Under traffic, a port has no one level.
        own = (logic.uncut if wiring.traffic else logic.start_up.any_clock(cycle.levels)).word(used)
        if used and (masks or own != logic.uncut.word(used)) and _is_unfair(logic, own, masks):
            yield f"{_shaped_by(logic, masks)} on {quoted(input)}"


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


def _faults(logic: StateLogic, net: Bits, states: NDArray[Any], is_checked: bool) -> Iterator[tuple[str, Word]]:
    """Each with the word that has it."""
    wiring, gates, uncut = logic.wiring, logic.wiring.gates, logic.uncut
    word = uncut.word(net)
    if not gates.held.keys().isdisjoint(net) and reads_state(logic, word):
        yield "depends on the state, so it changes even while its generator rests", word
    yield from ((fault, word) for fault in _unfair_states(logic, word, states, needs_proof=True))
    if is_checked:
        return
    yield from ((fault, word) for fault in _unfair_inputs(logic, net))

    outside = gates.in_order(set(gates.stored_behind(word)) - (set(logic.bits) - gates.held.keys()))
    values = tuple(uncut.update(bit).value for bit in outside)
    inputs = list(wiring.inputs.values()) if wiring.traffic else [wiring.rest, *wiring.inputs.values()]
    reloads = Reloads(wiring, logic.start_up, logic.bits, inputs, logic.is_final)
    loads = reloads.loads(net)
    # What the net is after the next step. A whole seed is judged below, by when it is used.
    own = tuple(map(gates.stored, outside))
    taken = gates.select(gates.any(tuple(load.when for load in loads)), own, values)
    loaded = gates.substituted(word, dict(zip(own, taken, strict=True)))
    if reads_state(logic, values):
        yield from ((fault, loaded) for fault in _unfair_states(logic, loaded, states, needs_proof=False))
    for load in loads:
        if (reload := reloads.used(load)) and reload.may_replay:
            fault = f"may repeat, since {quoted(gates.name(load.bits[0]))} is loaded again while its draws are used"
            cure = None if reads_state(logic, (load.when,)) else f"stop that with {reloads.ties(load)}"
            if load.when == HIGH:
                fault, cure = "is loaded on every clock with a value that is not random", "check the values in --tie"
            raise question(logic.net_with(net[0]), fault, None, cure)
    is_one_register = len(set(map(gates.name, outside))) == 1
    masks = [bit for bit in _masks(logic, loaded) if bit not in outside] if is_one_register else []
    if masks and _is_unfair(logic, loaded, masks):
        yield _shaped_by(logic, masks), loaded


def refuse_if_shaped(logic: StateLogic, states: NDArray[Any], is_checked: bool) -> None:
    """Looks at each net, and at what the registers right behind it are loaded with, in all the `states`.

    If the circuit `is_checked`, its registers are really run, and only the net itself needs a look.
    """
    wiring = logic.wiring
    fair = logic.used_draws & (wiring.fresh | wiring.gates.held.keys() - wiring.chances.keys())
    for name in wiring.random:
        net = tuple(bit for bit in dict.fromkeys(wiring.net(name).bits) if bit in fair)
        for fault, word in _faults(logic, net, states, is_checked):
            raise question(name, fault, made_from(logic, word, net))

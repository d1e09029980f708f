"""Finds the random bits that a circuit uses again before their generator has stepped.

A bit is *spent* once the state's path has told something about it, and until it is drawn anew. Taking the bits as
fresh is right if no reachable move depends on a spent one. So this is a search over the states, each with its spent
bits, and with the *control*: the registers outside the state that say when a generator steps, such as a prescaler.

Two coarser searches come first, in which most stored bits may have any value on any clock. Those see every path and
more, so where they find no second use there is none, and a large machine need not be gone through.

A register that only copies a generator, a *stage*, has new bits only if that has stepped since the last copy.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from fsm.base import limits
from fsm.base.errors import SmallregError, quoted
from fsm.base.progress import Progress, no_progress
from hdl.extraction.cycle import Fetched, Open
from hdl.extraction.diagrams import FEW_NODES
from hdl.extraction.levels import pasted
from hdl.extraction.loops import on_loops
from hdl.extraction.shaped_draws import counters_in, made_from, question, reads_state
from hdl.extraction.size_limits import SizeWatch, watched
from hdl.extraction.state_logic import StateLogic
from hdl.frontend.variables import OtherClock
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit, Bits

# Each stage that is followed may double the states of a search.
_MOST_STAGES = 12
# The most bits that a coarse search follows, and the states after which the full one asks whether it can end.
_FEW_BITS, _FEW_STATES = 8, 2**12


class Reuse(NamedTuple):
    """These `bits` are drawn together, and one of them is used again on this `input` in these `contents`.

    If they pass through a stage, `original` is the register that this copies.
    """

    bits: Bits
    input: str
    contents: int
    original: str | None


class _Renewal(NamedTuple):
    """For each input, `when` some stored bits take new values; and the register that they may be a stale copy of."""

    when: Word
    original: str | None = None


def _may_lag(source: Word, stage: Word) -> bool:
    """Whether a stage may step without its source. Each has an enable for each input."""
    return any(is_new not in (HIGH, enable) and enable != LOW for is_new, enable in zip(source, stage, strict=True))


class _Generators:
    """`flags` has a variable for each stage, which says that its source is new, with its next value on each input."""

    def __init__(self, logic: StateLogic) -> None:
        self._logic, self._gates, self._uncut = logic, logic.wiring.gates, logic.uncut
        self._always = _Renewal((HIGH,) * len(logic.cycles))
        self._known: dict[Bits, _Renewal] = {}
        self._loops: dict[str, set[Bit]] = {}
        self.flags: dict[Signal, Word] = {}
        # The registers that the random values are made of.
        self.names: set[str] = set()
        # What is said of each register behind them whose steps we cannot follow, as on another clock.
        self._doubts: list[str] = []

    def _is_outside(self, source: Hashable) -> bool:
        """Whether it may bring new randomness on any clock."""
        wiring = self._logic.wiring
        return isinstance(source, Fetched) or (
            isinstance(source, Open) and (source.port in wiring.fed or source.port in wiring.schematic.unread)
        )

    def of_bit(self, bit: Bit) -> _Renewal:
        renewal = self._of_value(self._uncut.word((bit,)), ())
        for cause in self._doubts:
            name = self._logic.net_with(bit)
            raise SmallregError(
                f"nothing here says how often the random net {quoted(name)} is new: {cause}; if it is new at each "
                f"use, give {pasted('--chance', f'{name}=1/2')} in place of --random"
            )
        return renewal

    def _registers_behind(self, value: Word) -> dict[str, Bits]:
        """Those outside the state, or none if `value` may be new on any clock."""
        gates = self._gates
        outside = list(filter(self._is_outside, gates.sources(value)))
        causes = (gates.schematic.undefined.get(source.port, "") for source in outside if isinstance(source, Open))
        self._doubts += [cause for cause in causes if isinstance(cause, OtherClock)]
        behind = () if outside else gates.in_order(set(gates.stored_behind(value)).difference(self._logic.bits))
        return {name: tuple(bits) for name, bits in groupby(behind, gates.name)}

    def _taken(self, bits: Bits) -> Word:
        """What these stored bits take when they step."""
        return self._gates.assuming(self._uncut.steps(bits), [self._uncut.update(bit).value for bit in bits])

    def _enables(self, bits: Bits) -> Word:
        return tuple(cycle.steps(bits) for cycle in self._logic.cycles.values())

    def _on_loops(self, name: str) -> set[Bit]:
        """The bits of a register that come to depend on themselves within it. Others are stages, as in a delay line."""
        if name not in self._loops:
            gates = self._gates
            bits = tuple(bit for bit, tap in gates.schematic.stored.items() if tap.variable.name == name)
            reads = {bit: gates.stored_behind([value]) for bit, value in zip(bits, self._taken(bits), strict=True)}
            self._loops[name] = on_loops(reads)
        return self._loops[name]

    def _of_value(self, value: Word, readers: tuple[Bits, ...]) -> _Renewal:
        """A value is new when a random register behind it is, and on a loop when the last of its `readers` steps."""
        registers, names = self._registers_behind(value), [self._gates.name(bits[0]) for bits in readers]
        again = registers.keys() & names
        if not registers or (again and (again != {names[-1]} or self._on_loops(names[-1]).intersection(readers[-1]))):
            return self._always
        parts = [self._of_register(name, bits, readers) for name, bits in registers.items()]
        # A count brings nothing new. It is slow to tell one, and matters only beside a register that may rest.
        if len({part.when for part in parts}) > 1:
            counters = counters_in(self._logic, value)
            self.names.difference_update(counters)
            parts = [part for name, part in zip(registers, parts, strict=True) if name not in counters] or parts
        when = tuple(map(self._gates.any, zip(*(part.when for part in parts), strict=True)))
        return _Renewal(when, next((part.original for part in parts if part.original), None))

    def _of_far_value(self, value: Word, enables: Word) -> _Renewal:
        """Past the stages that are followed, every register must step whenever one with these `enables` does."""
        waiting, seen = [value], set[Bit]()
        while waiting:
            for name, bits in self._registers_behind(waiting.pop()).items():
                if unseen := tuple(bit for bit in bits if bit not in seen):
                    seen.update(unseen)
                    waiting.append(self._taken(unseen))
                    if _may_lag(self._enables(unseen), enables):
                        self._doubts.append(f"{quoted(name)} may rest, and is over {_MOST_STAGES} registers behind it")
        return self._always

    def _of_register(self, name: str, bits: Bits, readers: tuple[Bits, ...]) -> _Renewal:
        if bits in self._known:
            return self._known[bits]
        gates, value, enables = self._gates, self._taken(bits), self._enables(bits)
        self.names.add(name)
        is_far = len(readers) >= _MOST_STAGES
        source = self._of_far_value(value, enables) if is_far else self._of_value(value, (*readers, bits))
        pairs, renewal = zip(source.when, enables, strict=True), _Renewal(enables, source.original)
        if _may_lag(source.when, enables):
            flag = gates.variable(("is new", bits))
            self.flags[flag] = tuple(gates.either(is_new, gates.both(flag, enable ^ 1)) for is_new, enable in pairs)
            copied = gates.name(next(filter(self._is_own, gates.stored_behind(value))))
            renewal = _Renewal(tuple(gates.both(flag, enable) for enable in enables), source.original or copied)
        self._known[bits] = renewal
        return renewal

    def _is_own(self, bit: Bit) -> bool:
        return self._gates.name(bit) in self.names

    def control_of(self, signals: Iterable[Signal]) -> list[Bit]:
        """The registers outside the state that `signals` come to depend on, unless they cannot be followed.

        That is so if they are many, or hold a generator's own bits, or take in a wide port or a RAM.
        """
        gates, logic, cycles = self._gates, self._logic, self._logic.cycles.values()
        first = [*logic.bits, *gates.stored_behind([*signals, *sum(self.flags.values(), ())])]
        control = gates.closure(first, cycles, len(logic.bits) + limits.CODE_BITS)[len(logic.bits) :]
        if len(control) > limits.CODE_BITS or any(map(self._is_own, control)):
            return []
        following = [cycle.following(bit) for cycle in cycles for bit in control]
        return [] if gates.ports_behind(following) or any(map(self._is_outside, gates.sources(following))) else control


class _Variable(NamedTuple):
    """A bit that a search may follow: its value at the `start`, and whether it `flips` on each input."""

    start: Signal
    flips: Word


class _Search:
    """For a second use of any bit of the `groups`, each of which is renewed as a whole."""

    def __init__(
        self, logic: StateLogic, groups: dict[_Renewal, set[Bit]], variables: Mapping[Signal, _Variable]
    ) -> None:
        self._logic, self._groups, self._variables = logic, groups, variables
        self._bits = frozenset[Bit]().union(*groups.values())

    def _words(self, followed: Word) -> Iterator[Word]:
        """For each input: the other flips that read a draw, then those of the `followed` bits, and the renewals.

        The first decide the order of a diagram's variables, and need a good one most.
        """
        gates = self._logic.wiring.gates
        drawn = gates.support(map(gates.drawn, self._bits))
        for input in range(len(self._logic.cycles)):
            flips = {signal: own.flips[input] for signal, own in self._variables.items()}
            own = [flips.pop(signal) for signal in followed]
            others = (flip for flip in flips.values() if gates.support([flip]) & drawn)
            yield *others, *own, *(group.when[input] for group in self._groups)

    def first_reuse(self, followed: Word, watch: SizeWatch | None = None) -> Reuse | None:
        """Only the full search has a `watch`. What is too involved to tell counts as a use: holding is never wrong."""
        logic, groups, width = self._logic, self._groups, len(followed)
        start = tuple(self._variables[signal].start for signal in followed)
        states, transitions = list(logic.first_values(start)), 0
        counter = logic.counter(self._words(followed), followed, 0 if watch else FEW_NODES)
        spending = [frozenset[Bit]()] * len(states)
        seen = set(zip(states, spending, strict=True))
        for expanded, (contents, spent) in enumerate(zip(states, spending, strict=True)):
            if not (rows := counter.told(contents, width + len(groups))):
                return self._reuse(self._bits, next(iter(logic.cycles)), contents)
            for input, outcomes in zip(logic.cycles, rows, strict=True):
                transitions += len(outcomes)
                for outcome, told in outcomes.items():
                    if told & spent:
                        return self._reuse(told & spent, input, contents)
                    renewed = (bits for at, bits in enumerate(groups.values(), width) if (outcome >> at) & 1)
                    after = contents ^ outcome % 2**width, (spent | told & self._bits).difference(*renewed)
                    if after not in seen:
                        seen.add(after)
                        states.append(after[0])
                        spending.append(after[1])
            if watch:
                watch.note(states, transitions)
                if expanded == _FEW_STATES:
                    watch.look_ahead(expanded)
        return None

    def _reuse(self, again: frozenset[Bit], input: str, contents: int) -> Reuse:
        renewal, bits = next(group for group in self._groups.items() if again & group[1])
        return Reuse(tuple(sorted(bits)), input, contents, renewal.original)


def _variables(logic: StateLogic, generators: _Generators, steps: Word) -> dict[Signal, _Variable]:
    """The contents, then the control of these `steps`, and the flags of the stages."""
    gates, cycles = logic.wiring.gates, logic.cycles.values()
    flips = zip(*logic.changes.values(), strict=True)
    variables = dict(zip(logic.contents, map(_Variable, logic.start, flips), strict=True))
    for bit in generators.control_of(steps):
        first, own = logic.start_up.as_run(bit), gates.stored(bit)
        variables[own] = _Variable(first, tuple(gates.differ(cycle.following(bit), own) for cycle in cycles))
    for flag, values in generators.flags.items():
        variables[flag] = _Variable(HIGH, tuple(gates.differ(value, flag) for value in values))
    return variables


def first_reuse(logic: StateLogic, progress: Progress = no_progress) -> Reuse | None:
    """Among the bits that `--random` names, and that are not held already."""
    gates, generators = logic.wiring.gates, _Generators(logic)
    renewals = {
        bit: generators.of_bit(bit) for bit in sorted(logic.used_draws & logic.wiring.fresh - gates.held.keys())
    }
    steps = [tuple({own.when[input] for own in renewals.values()}) for input in range(len(logic.cycles))]
    read = [gates.support((*flips, *own)) for flips, own in zip(logic.changes.values(), steps, strict=True)]
    groups: dict[_Renewal, set[Bit]] = {}
    for bit, renewal in renewals.items():
        own = gates.support([gates.drawn(bit)])
        # Most generators step on every input that can read them.
        if any(when != HIGH and own & support for when, support in zip(renewal.when, read, strict=True)):
            groups.setdefault(renewal, set()).add(bit)
    if not groups:
        return None
    enables = tuple(when for renewal in groups for when in renewal.when)
    variables = _variables(logic, generators, enables)
    search = _Search(logic, groups, variables)
    timing = tuple(signal for signal in variables if gates.support([signal]) & gates.support(enables))
    if search.first_reuse(()) is None or (len(timing) <= _FEW_BITS and search.first_reuse(timing) is None):
        return None
    with watched(logic, progress) as watch:
        return search.first_reuse(tuple(variables), watch)


def hold_reused(logic: StateLogic, progress: Progress) -> str | None:
    """Take the first draw that is used twice as held, and say so. After that, `logic` must be made anew."""
    if (reuse := first_reuse(logic, progress)) is None:
        return None
    wiring, bits = logic.wiring, reuse.bits
    name = logic.net_with(bits[0])
    case = f"need not step between two uses, as on {quoted(reuse.input)} when {logic.shown(reuse.contents)}"
    if reuse.original:
        raise question(name, f"is a copy of {quoted(reuse.original)}, which {case}", reuse.original)
    word = logic.uncut.word(bits)
    # What else it reads may change while the generator rests, so it would not be simply held.
    others = [f"the port {quoted(port)}" for port in wiring.gates.ports_behind(word) if port not in wiring.rest]
    others += map(quoted, counters_in(logic, word))
    for other in ["the state"] if reads_state(logic, word) else others:
        raise question(name, f"depends on {other}, and on a register that {case}", made_from(logic, word, bits))
    for bit in bits:
        wiring.gates.hold(bit, wiring.drawn[bit])
    fresh = pasted("--chance", f"{name}=1/2")
    return f"the draw {quoted(name)} is taken as held: its generator {case}; {fresh} would take it as fresh"

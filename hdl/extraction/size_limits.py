"""Keeps a search within the limits. Past one, it says which registers or random bits are the cause, and what to do."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from statistics import median_high

from fsm.base import limits
from fsm.base.arrays import Ints
from fsm.base.errors import LimitError, quoted
from fsm.base.progress import Progress
from fsm.model.machine import IDLE
from hdl.extraction.evaluation import TooManyValues
from hdl.extraction.levels import pasted
from hdl.extraction.state_logic import StateLogic
from hdl.netlist.nodes import Bit

MOST_STATES, MOST_TRANSITIONS = limits.STATES, limits.TRANSITIONS
# The registers are judged by their values in about so many states.
_JUDGED_STATES, _MANY_VALUES = 2**12, 64
# With more random bits than this, it is they that make a state's transitions many, and not the inputs.
_FEW_RANDOM_BITS = 3
_PROGRESS_STEP = 1e-3


class SizeWatch:
    """A search tells this how far it is. Its `progress` is the share of the most that it could have to do."""

    def __init__(self, logic: StateLogic, progress: Progress) -> None:
        self._logic, self._progress = logic, progress
        self._found: Sequence[int] | Ints = ()
        self._transitions, self._has_run, self._done = 0, False, 0.0
        self._most_states = min(2 ** len(logic.bits), MOST_STATES)

    def note(self, found: Sequence[int] | Ints, transitions: int) -> None:
        """`found` has the contents of the states so far."""
        self._found, self._transitions = found, transitions
        self._check(len(found), transitions)
        if (done := max(len(found) / self._most_states, transitions / MOST_TRANSITIONS)) > self._done + _PROGRESS_STEP:
            self._done = done
            self._progress(min(done, 1.0))

    def look_ahead(self, expanded: int) -> None:
        """Once a search has `expanded` enough states to be worth it, a trial run may show that it cannot end."""
        moves = self._transitions / max(expanded, 1)
        possible = 2 ** len(self._logic.bits)
        if self._has_run or possible <= min(MOST_STATES, MOST_TRANSITIONS / max(moves, 1)):
            return
        from hdl.extraction.trial_run import TrialRun

        self._has_run, run = True, TrialRun(self._logic)
        for states in run.growing(min(MOST_STATES, int(2 * MOST_TRANSITIONS / max(moves, 1)))):
            self._check(states, 0)
        if len(run.visited) * moves > MOST_TRANSITIONS:
            for transitions in run.least_transitions():
                self._check(0, transitions)

    def _check(self, states: int, transitions: int) -> None:
        if states > MOST_STATES:
            raise self.too_large(f"the machine has more than the limit of {MOST_STATES:,} states")
        if transitions > MOST_TRANSITIONS:
            raise self.too_branched(f"the machine has more than the limit of {MOST_TRANSITIONS:,} transitions")

    def too_large(self, limit: str) -> LimitError:
        """The error for a `limit` that was passed because the registers take too many values."""
        logic, gates, registers = self._logic, self._logic.wiring.gates, self._logic.registers
        some = [int(contents) for contents in self._found[:: len(self._found) // _JUDGED_STATES + 1]]
        rows = [logic.values_in(contents) for contents in some]
        values = {name: {row[name] for row in rows} for name in registers}
        names = sorted(registers, key=lambda name: (-len(values[name]), -len(registers[name])))
        varied = [name for name in names if len(values[name]) > 1] or names
        listed = ", ".join(f"{quoted(name, 80)} ({len(registers[name])} bits)" for name in varied[:4])
        cause = f"{limit}, from {listed}{' and more' if varied[4:] else ''}"
        if held := self._held_advice(bit for name in varied for bit in registers[name]):
            return LimitError(f"{cause}; {held}")
        added = {*gates.recorders, *logic.wiring.traffic.bits}
        own = [name for name in varied[:16] if added.isdisjoint(registers[name])]
        # One that takes few values is no cause, however it steps.
        busy = (name for name in own if len(values[name]) >= min(_MANY_VALUES, len(some) // 8))
        if generator := next(filter(logic.hides_generator, busy), None):
            return LimitError(f"{cause}; name the generator, as in {pasted('--random', generator)}")
        ending = f"{own[0]} >= {median_high(values[own[0]] or {1})}" if own else "EXPR"
        return LimitError(
            f"{cause}; make them narrower with --parameter, cut a net with --tie or --chance, "
            f"or end the run early, as in {pasted('--until', ending)}"
        )

    def too_branched(self, limit: str) -> LimitError:
        """The error for a `limit` that was passed because a state has too many successors."""
        logic, wiring = self._logic, self._logic.wiring
        words = {f"on {quoted(name)}": word for name, word in logic.changes.items()} | {"at the start": logic.start}
        when, bits = max(((when, logic.draws_in(word)) for when, word in words.items()), key=lambda each: len(each[1]))
        own = bits - wiring.traffic.drawn.keys()
        if wiring.traffic and len(own) <= len(bits) / 2:
            return LimitError(f"{limit}, as the traffic makes {len(bits - own)} random choices; give it fewer")
        if len(bits) <= _FEW_RANDOM_BITS and not wiring.traffic:
            first = next(iter(wiring.inputs), IDLE)
            hint = f", as in {pasted('--drive', first)}" if wiring.has_default_inputs and first != IDLE else ""
            return LimitError(f"{limit}, from its {len(logic.changes)} inputs; keep fewer of them{hint}")
        net = max(wiring.random, key=lambda name: len(bits.intersection(wiring.net(name).bits)))
        taps = [wiring.drawn[bit] for bit in wiring.net(net).bits if bit in bits]
        upper = [tap for tap in taps[len(taps) // 2 :] if tap.variable == taps[-1].variable]
        part = f"{upper[0].variable.name}[{upper[-1].number}:{upper[0].number}]" if upper[1:] else str(upper[0])
        cure = self._held_advice(bits) or f"draw fewer, as in {pasted('--tie', f'{part}=0')}"
        return LimitError(f"{limit}, as the state takes in {len(bits)} random bits {when}, from {quoted(net)}; {cure}")

    def _held_advice(self, bits: Iterable[Bit]) -> str:
        """What to do if many of these bits are in the state only because they are held."""
        wiring = self._logic.wiring
        if len(held := wiring.gates.held.keys() & bits) <= 2 * _FEW_RANDOM_BITS:
            return ""
        net = next(name for name in wiring.random if not held.isdisjoint(wiring.net(name).bits))
        return (
            f"the draw {quoted(net)} is held, and so part of the state; name a narrower net that is made from it with "
            f"--held and --chance, or take it as fresh with {pasted('--chance', f'{net}=1/2')}"
        )


@contextmanager
def watched(logic: StateLogic, progress: Progress) -> Iterator[SizeWatch]:
    """A watch for one search. It also explains the limit that counting the successors of one state may meet."""
    watch = SizeWatch(logic, progress)
    try:
        yield watch
    except TooManyValues as limit:
        raise watch.too_branched(str(limit)) from None

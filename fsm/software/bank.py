"""Many software counters in NumPy arrays."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.base.files import PathLike
from fsm.base.numbers import Number, to_count, to_events
from fsm.formats.bank_file import SavedBank, read_bank, write_bank
from fsm.model.driven import counting, driven, workload_on
from fsm.model.product import AnyMachine, same_machine
from fsm.model.workload import Event, Workload
from fsm.software import state_array, stepping, streams, workloads
from fsm.software.addresses import checked_addresses
from fsm.software.countdown import Countdown
from fsm.software.drawn_codes import DrawnCodes
from fsm.software.stepping import Cells

_MAX_CELLS = 2**32
# The default of a count or a weight. The plain event is told by identity, which is quick, and safe for arrays.
ONE = 1


def _is_number(value: Any) -> bool:
    return isinstance(value, int) or np.ndim(value) == 0


def _is_one(value: Any) -> bool:
    return _is_number(value) and value == 1


def _one_each(given: Any, addresses: Ints, name: str) -> NDArray[Any]:
    each = np.asarray(given).ravel()
    if len(each) != len(addresses) or (len(each) and (each.dtype.kind not in "iu" or each.min() < 0)):
        raise SmallregError(f"{name} must be one whole number of at least 0 for each index")
    return each


def check_mergeable(machine: AnyMachine) -> None:
    for part, _ in counting(machine).factors:
        if reason := state_array.why_unmergeable(part):
            raise SmallregError(f"cannot merge {quoted(machine.name)} exactly: {reason}")


class SoftwareBank:
    """`counters` counters that follow `machine`, in one byte each if it has up to 256 states.

    With a `seed`, the same calls give the same counts. Banks that will be merged need different seeds.
    Threads may share a bank: their calls take turns.

    `codes` is a copy of every counter's code, `saturated` has a flag for each, and `nbytes` is their memory.

    >>> from fsm import exact
    >>> bank = SoftwareBank(exact(), 4)
    >>> bank.add([0, 3, 3])
    >>> bank.query().tolist()
    [1.0, 0.0, 0.0, 2.0]
    """

    def __init__(self, machine: AnyMachine, counters: int, *, seed: int | None = None) -> None:
        self.machine, self._parts, counters = machine, machine.parts, to_count(counters, "counters", 1)
        if counters * len(self._parts) > _MAX_CELLS:
            raise LimitError("a software bank has a limit of 2^32 registers; use several banks")
        random = np.random.default_rng(None if seed is None else to_count(seed, "seed"))
        self._seed = random.integers(2**64, size=1, dtype=np.uint64)
        self._history = streams.starting_at(int(self._seed[0]))
        self._cells = [state_array.fresh_cells(part, counters, random) for part in self._parts]
        # The inputs and weights that have moved a counter otherwise than plain events do.
        self._other_events: frozenset[str] = frozenset()
        self._lock = threading.Lock()

    @staticmethod
    def from_codes(machine: AnyMachine, codes: ArrayLike, *, seed: int | None = None) -> SoftwareBank:
        """A bank of `machine` that holds these `codes`, such as those read from hardware. `seed` is for its events.

        `merge` takes your word that the codes came from plain events, and from random numbers of their own.
        Only the array that `hdl.simulate_bank` gives tells it which seed and which events they had.

        >>> import fsm
        >>> fsm.SoftwareBank.from_codes(fsm.morris(), [0, 4]).query().tolist()
        [0.0, 15.0]
        """
        distinct = np.unique(given := np.asarray(codes).ravel())
        where = np.searchsorted(distinct, given)
        bank = SoftwareBank(machine, len(where), seed=seed)
        split = [machine.split(code) for code in distinct.tolist()]
        for index, (part, own) in enumerate(zip(bank._parts, bank._cells, strict=True)):
            own[:] = np.array([part.state_of(each[index]) for each in split], own.dtype)[where]
        if isinstance(codes, DrawnCodes) and codes.seed is not None:
            # The hardware's words are another generator's, so one number of our cycle stands for them all.
            one_number = streams.starting_at(codes.seed) + np.array([0, 1], np.uint64)
            bank._history = np.concatenate([bank._history, one_number])
            bank._note(codes.events)
        return bank

    def __len__(self) -> int:
        return len(self._cells[0])

    def __repr__(self) -> str:
        return f"<SoftwareBank of {len(self):,} × {quoted(self.machine.name, 80)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return SoftwareBank._restored, (self._snapshot(),)

    @property
    def nbytes(self) -> int:
        """The memory that the counters take."""
        return sum(own.nbytes for own in self._cells)

    def add(
        self,
        indices: ArrayLike,
        counts: Number | ArrayLike | Workload = ONE,
        *,
        input: str | None = None,
        weights: Number | ArrayLike = ONE,
    ) -> None:
        """One event of `input` for each of `indices`, repeats included, or `counts` events: one number, or one each.

        With `weights`, one number or one for each index, each event counts that much; it is one step, with less
        variance than as many plain events. `counts` may also be a `workload`, which each counter goes through,
        drawing its own mix. Many events take time in proportion to the states passed. After an error, no counter
        has changed.

        >>> import fsm
        >>> bank = fsm.SoftwareBank(fsm.exact(bits=12), 2)
        >>> bank.add([0, 1, 0], weights=[1500, 64, 40])
        >>> bank.query().tolist()
        [1540.0, 64.0]
        """
        addresses = checked_addresses(indices, len(self._cells[0]))
        if counts is ONE and weights is ONE and input is None and (moves := self._plain_moves):
            with self._lock:
                for number, thresholds, following in moves:
                    stepping.step_each(self._cells[number], addresses, thresholds, following, self._seed)
            return
        if isinstance(counts, Workload):
            if input is not None or not _is_one(weights):
                raise SmallregError("a workload names its own inputs and weights")
            with self._lock:
                self._follow(addresses, counts)
            return
        input = self.machine.base.input_or_default(input)
        with self._lock:
            if _is_number(weights):
                weight = to_count(weights, "a weight")
                limits.check_weight(weight)
                self._repeat(addresses, counts, Event(input, weight))
            elif _is_one(counts):
                each = _one_each(weights, addresses, "weights")
                limits.check_weight(weight := int(each.max(initial=0)))
                for part, own in zip(self._parts, self._cells, strict=True):
                    workloads.weigh(part, input, own, addresses, each.astype(np.float64), self._seed)
            else:
                raise SmallregError("give counts with one weight for all, or one event with a weight for each index")
            self._note([Event(input, weight)])

    @cached_property
    def _plain_moves(self) -> list[tuple[int, Cells, Cells]]:
        """The number of each part, and what a plain event does to it; or nothing if any part branches."""
        moves = [state_array.single_moves(part.table()) for part in self._parts]
        return [(part, *own) for part, own in enumerate(moves) if own] if all(moves) else []

    def _countdown(self) -> Countdown:
        """For plain events of the first counter, until any other call."""
        return Countdown([part.table() for part in self._parts], self._cells, self._uniforms)

    @cached_property
    def _uniforms(self) -> Iterator[float]:
        return stepping.uniforms(self._seed)

    def _note(self, events: Iterable[Event]) -> None:
        base = self.machine.base
        for input, weight in events:
            if input != base.default_input:
                if weight and input in base.active_inputs:
                    self._other_events |= {f"the input {quoted(input)}"}
            elif weight > 1 and not base.table(input).is_deterministic:
                self._other_events |= {"weights"}

    def _repeat(self, addresses: Ints, counts: Any, event: Event) -> None:
        tables = [driven(part, event).table() for part in self._parts]
        if _is_number(counts):
            events = to_events(counts, "counts")
            for table, own in zip(tables, self._cells, strict=True):
                state_array.advance(table, own, addresses, events, self._seed)
            return
        each = _one_each(counts, addresses, "counts")
        for table, own in zip(tables, self._cells, strict=True):
            state_array.jump(table, own, addresses, each.astype(np.float64), self._seed)

    def _follow(self, addresses: Ints, workload: Workload) -> None:
        plan = workload_on(self.machine, workload).plan
        if len(np.unique(addresses)) < len(addresses):
            raise SmallregError("with a workload, give each counter index once")
        # A later part of the workload may yet be refused.
        results = [own[addresses] for own in self._cells]
        for part, own in zip(self._parts, results, strict=True):
            workloads.follow(part, plan, own, np.arange(len(addresses)), self._seed)
        for own, result in zip(self._cells, results, strict=True):
            own[addresses] = result
        self._note(event for step in plan.totals for event, _ in step.shares)

    def query(self, indices: ArrayLike | None = None) -> Floats:
        """An array of the estimates of all counters, or of those at `indices`.

        >>> import fsm
        >>> fsm.SoftwareBank.from_codes(fsm.morris(), [1, 2, 3]).query([2, 0]).tolist()
        [7.0, 1.0]
        """
        chosen = slice(None) if indices is None else checked_addresses(indices, len(self))
        with self._lock:
            estimates = [part.estimates[own[chosen]] for part, own in zip(self._parts, self._cells, strict=True)]
        return estimates[0] if self._parts[0] is self.machine else self.machine.combine(np.stack(estimates, axis=-1))

    @property
    def codes(self) -> NDArray[Any]:
        """A copy of every counter's code."""
        with self._lock:
            codes = [part.codes[own] for part, own in zip(self._parts, self._cells, strict=True)]
        return np.asarray(self.machine.join([own.astype(object) if self.machine.bits > 63 else own for own in codes]))

    @property
    def saturated(self) -> Flags:
        return np.asarray(
            np.any([part.saturated[own] for part, own in zip(self._parts, self._cells, strict=True)], axis=0)
        )

    def merge(self, other: SoftwareBank) -> None:
        """Take in the events that `other` has seen. The result is distributed as if this bank had seen them all.

        That needs independent banks that have seen plain events only. So it is refused for two that share random
        numbers, through one seed, a copy or an earlier merge, and after weights or another input.

        >>> import fsm
        >>> bank, other = (fsm.SoftwareBank(fsm.exact(), 2, seed=seed) for seed in (1, 2))
        >>> bank.add([0])
        >>> other.add([0, 1], counts=5)
        >>> bank.merge(other)
        >>> bank.query().tolist()
        [6.0, 5.0]
        """
        if other is self:
            raise SmallregError("cannot merge a bank with itself: the two must be independent")
        if len(other) != len(self) or not same_machine(self.machine, other.machine):
            raise SmallregError(f"cannot merge {other!r} into {self!r}: they need the same machine and size")
        check_mergeable(self.machine)
        # One lock at a time, so that two banks may merge each other.
        theirs, parts = other._snapshot(), counting(self.machine).parts
        with self._lock:
            if others := self._other_events | theirs.other_events:
                raise SmallregError(
                    f"cannot merge after {' and '.join(sorted(others))}: a state then no longer tells which events "
                    "were sampled; count all in one bank, or add up the estimates"
                )
            our_draws, their_draws = self._draws(), other._history_of(theirs)
            if not all(part.table().is_deterministic for part in parts) and streams.overlap(our_draws, their_draws):
                raise SmallregError(
                    "cannot merge two banks that share random numbers, through one seed, a copy or an earlier merge; "
                    "give each its own seed"
                )
            triples = zip(parts, self._cells, theirs.states, strict=True)
            self._cells = [state_array.merged(part, our, their, self._seed) for part, our, their in triples]
            self._history = np.concatenate([our_draws, their_draws])

    def _draws(self) -> streams.Stretches:
        return streams.extended_to(self._history, int(self._seed[0]))

    @staticmethod
    def _history_of(saved: SavedBank) -> streams.Stretches:
        return streams.assumed_before(saved.generator) if saved.draws is None else saved.draws

    def _snapshot(self) -> SavedBank:
        with self._lock:
            cells = [own.copy() for own in self._cells]
            return SavedBank(self.machine, cells, int(self._seed[0]), self._draws(), self._other_events)

    @staticmethod
    def _restored(saved: SavedBank) -> SoftwareBank:
        bank = SoftwareBank(saved.machine, 1)
        bank._cells = [own.astype(fresh.dtype) for own, fresh in zip(saved.states, bank._cells, strict=True)]
        bank._seed[0], bank._history, bank._other_events = saved.generator, bank._history_of(saved), saved.other_events
        return bank

    def save(self, path: PathLike) -> None:
        """Write the counters, their machine and the state of the generator to the zip file `path`.

        >>> import fsm, tempfile, zipfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fsm.SoftwareBank(fsm.morris(bits=3), 10).save(f"{folder}/counts.zip")
        ...     zipfile.is_zipfile(f"{folder}/counts.zip")
        True
        """
        write_bank(path, self._snapshot())

    @staticmethod
    def load(path: PathLike) -> SoftwareBank:
        """The bank that was saved in `path`. It goes on exactly as the original would have.

        >>> import fsm, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fsm.SoftwareBank.from_codes(fsm.morris(bits=3), [2, 5]).save(f"{folder}/counts.zip")
        ...     fsm.SoftwareBank.load(f"{folder}/counts.zip").codes.tolist()
        [2, 5]
        """
        return SoftwareBank._restored(read_bank(path))

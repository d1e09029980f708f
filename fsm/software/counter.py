"""One software counter: a bank of one, but for plain events, which are counted down in Python."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from copy import copy
from itertools import repeat
from typing import Any

from fsm.base.errors import quoted
from fsm.base.numbers import Number, to_events
from fsm.model.product import AnyMachine
from fsm.model.workload import Workload
from fsm.software.bank import ONE, SoftwareBank
from fsm.software.countdown import Countdown


class SoftwareCounter:
    """A counter that follows `machine`. With a `seed`, the same calls give the same counts.

    `code` is its register, and `saturated` says whether that has reached the top.

    >>> from fsm import exact
    >>> counter = SoftwareCounter(exact())
    >>> counter.update(40)
    >>> counter.query()
    40.0
    """

    def __init__(self, machine: AnyMachine, *, seed: int | None = None) -> None:
        self.__setstate__({"machine": machine, "_bank": SoftwareBank(machine, 1, seed=seed)})

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {"machine": self.machine, "_bank": copy(self._bank)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.machine: AnyMachine = state["machine"]
        self._bank: SoftwareBank = state["_bank"]
        self._lock = threading.Lock()
        self._forget()

    def _forget(self) -> None:
        """Drop what holds only while the bank is left alone."""
        # An item for each plain event that will miss. To take one is atomic, so threads need no lock for that.
        self._misses: Iterator[bool] = repeat(True, 0)
        self._countdown: Countdown | None = None
        self._estimate: float | None = None

    def _move(self) -> None:
        """A plain event that found no miss left."""
        with self._lock:
            if self._countdown is None:
                self._countdown = self._bank._countdown()
                self._misses = repeat(True, self._countdown.misses)
            if not next(self._misses, False):
                self._countdown.move()
                self._estimate, self._misses = None, repeat(True, self._countdown.misses)

    def __repr__(self) -> str:
        return f"<SoftwareCounter of {quoted(self.machine.name, 80)} reading {self.query():g}>"

    # Arguments that are keywords only would make each call a third slower.
    def update(self, n: Number | Workload = ONE, input: str | None = None, weight: Number = ONE) -> None:
        """Count `n` events of `input`, each with this `weight`, or go through a `workload`; see `SoftwareBank.add`.

        >>> import fsm
        >>> counter = fsm.SoftwareCounter(fsm.exact())
        >>> counter.update(3, weight=64)
        >>> counter.code
        192
        """
        if n is ONE and weight is ONE and input is None:
            if not next(self._misses, False):
                self._move()
            return
        with self._lock:
            self._forget()
            self._bank.add(0, n if isinstance(n, Workload) else to_events(n, "n"), input=input, weights=weight)

    def query(self) -> float:
        """The estimate of the count so far.

        >>> import fsm
        >>> counter = fsm.SoftwareCounter(fsm.morris())
        >>> counter.update()  # the first event always advances it
        >>> counter.query()
        1.0
        """
        if (estimate := self._estimate) is None:
            with self._lock:
                estimate = self._estimate = float(self._bank.query()[0])
        return estimate

    @property
    def code(self) -> int:
        return int(self._bank.codes[0])

    @property
    def saturated(self) -> bool:
        return bool(self._bank.saturated[0])

    def merge(self, other: SoftwareCounter) -> None:
        """Take in the events that `other` has seen; see `SoftwareBank.merge`.

        >>> import fsm
        >>> counter, other = (fsm.SoftwareCounter(fsm.exact(), seed=seed) for seed in (1, 2))
        >>> counter.update(2)
        >>> other.update(5)
        >>> counter.merge(other)
        >>> counter.query()
        7.0
        """
        theirs = self._bank if other is self else other.__getstate__()["_bank"]
        with self._lock:
            self._forget()
            self._bank.merge(theirs)

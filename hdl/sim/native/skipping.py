"""Decides, while a circuit runs, which of its cones keep their guards. `cones` says what those are.

A guard pays only if its cone mostly rests, which depends on the stimulus. So each guard tallies the cost of the
evaluations that it could not skip, and one that saves too little is dropped from the next call of the kernel.

A circuit that is busy at first may rest later. So now and then all guards are tried again, with exponential
backoff: the wait grows fourfold after each try that wins no guard back.
"""

import threading
from collections.abc import Sequence

from hdl.sim.native.cones import Cone

# A guard stays while it costs less than this share of its cone. The costs are rough, so a close call goes against it.
_PAYING_SHARE = 0.75
# Calls of the kernel until guards that were dropped get another try, at first and at most.
_FIRST_WAIT, _LONGEST_WAIT = 16, 256


class Skipping:
    """Shared by the threads that run one kernel. If `is_forced`, no guard is ever dropped."""

    def __init__(self, cones: Sequence[Cone], is_forced: bool = False) -> None:
        self._all, self._is_forced = tuple(cones), is_forced
        self._paying, self._calls_left, self._wait = self._all, 0, _FIRST_WAIT
        self._lock = threading.Lock()

    def guarded(self) -> tuple[Cone, ...]:
        """The cones to guard in the next call."""
        with self._lock:
            if self._calls_left > 0:
                self._calls_left -= 1
                return self._paying
            self._calls_left = self._wait
            return self._all

    def record(self, cones: Sequence[Cone], spent: Sequence[int], cycles: int) -> None:
        """Take in what each guard of a call `spent` on its cone. `cycles` is summed over the blocks of that call."""
        if self._is_forced:
            return
        paying = tuple(
            cone
            for cone, own in zip(cones, spent, strict=True)
            if own / cycles + cone.check < _PAYING_SHARE * cone.whole
        )
        with self._lock:
            was_a_retry = len(cones) > len(self._paying)
            if was_a_retry:
                has_gained = not set(paying) <= set(self._paying)
                self._wait = _FIRST_WAIT if has_gained else min(4 * self._wait, _LONGEST_WAIT)
                self._calls_left = self._wait
            self._paying = paying

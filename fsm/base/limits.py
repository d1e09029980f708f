"""Every size limit of the mathematics, checked before the work starts."""

import sys

from fsm.base.errors import LimitError

STATE_BITS = 22
STATES = 2**STATE_BITS
TRANSITIONS = 2**25
CODE_BITS = 63
EVENTS = 10**100
# Up to here, NumPy alone answers sooner than SciPy or Numba load. It is 8 bits, and one state that a question may add.
SMALL_STATES = 257
DENSE_STATES = 1024
# The doubles that one solution may keep in memory: 4 GiB.
HELD_NUMBERS = 2**29
WORK = 10**10
# About a second. Where the direct way costs more, a shortcut that may fail first gets this share of that cost.
QUICK_WORK, TRIAL_SHARE = 10**9, 0.25
FILE_BYTES = 512 * 2**20
NUMBER_CHARACTERS = 5000
EXPONENT = 5000
WEIGHT = 10**15
SEQUENCE_ITEMS = 10_000
SEQUENCE_DEPTH = 32
MIX_EVENTS = 256
TRACE_WEIGHTS = 60_000
PHASES = 1024
TRAFFIC_BYTES = 2**20

SMALLEST = sys.float_info.min
LARGEST = sys.float_info.max


def check_size(states: int, transitions: int = 0, advice: str = "use a smaller machine") -> None:
    if states > STATES:
        raise LimitError(f"this machine has more than the limit of 2^22 = {STATES:,} states; {advice}")
    if transitions > TRANSITIONS:
        raise LimitError(f"this machine has more than the limit of 2^25 = {TRANSITIONS:,} transitions; {advice}")


def check_events(events: int) -> None:
    if events > EVENTS:
        raise LimitError("the count is past the limit of 10^100 events; ask for a smaller one")


def check_weight(weight: int) -> None:
    if weight > WEIGHT:
        raise LimitError("a weight is past the limit of 10^15; split it into several events")


def check_work(needed: float, budget: int, what: str) -> None:
    if needed > budget:
        raise LimitError(
            f"{what} takes about {needed:.1e} steps of work, past the budget of {budget:.1e}; "
            "ask for fewer events, or raise the budget with --work"
        )


def outside_doubles(what: str, advice: str) -> LimitError:
    return LimitError(f"{what} is outside the limit of a normal double (2^-1022 to 2^1024); {advice}")

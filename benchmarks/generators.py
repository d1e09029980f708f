"""The fit test on each lean generator, and on a trinomial that it must reject."""

from collections.abc import Iterator

import fsm
import hdl
from benchmarks.measuring import Row
from hdl.sim.fit import SIGNIFICANCE

TRIALS = 200_000
COUNTS = (20, 100, 600, 5000)
# The leap of each lean LFSR -> a counter that gets it.
BY_LEAP = {
    7: "floating:mantissa=5,bits=8",
    13: "morris1978",
    15: "floating:mantissa=4,bits=8",
    23: "morris:a=1/8,bits=7",
    32: "floating:mantissa=3,bits=8",
}


def _least_p_value(spec: str, rng: str, counts: tuple[int, ...] = COUNTS) -> float:
    counter = hdl.Counter(fsm.load(spec), lean=True, rng=rng)
    return min(hdl.simulate(counter, events=events, trials=TRIALS).p_value for events in counts)


def rows() -> Iterator[Row]:
    for leap, spec in BY_LEAP.items():
        yield Row(f"least p of the lean LFSR that leaps {leap}", _least_p_value(spec, "lfsr"), "", SIGNIFICANCE)
    yield Row("least p of pipelined xoshiro", _least_p_value("morris1978", "xoshiro"), "", SIGNIFICANCE)
    control = _least_p_value("morris1978", "lfsr-trinomial", (600,))
    yield Row("p of x³¹ + x²⁸ + 1 at 600 events", control, "", at_most=SIGNIFICANCE)

"""`workload`: one way in for counts, sequences, mixes and traces."""

import os
from collections.abc import Mapping

from numpy.typing import ArrayLike

from fsm.base.errors import SmallregError, located
from fsm.base.files import PathLike
from fsm.base.numbers import Number, to_events
from fsm.formats.tables.trace_file import read_trace
from fsm.model.machine import INC
from fsm.model.trace import Trace
from fsm.model.workload import Event, Run, Workload
from fsm.model.workload_text import Pairs, to_mix, to_sequence

AnyTrace = PathLike | ArrayLike | Mapping[str, ArrayLike]


def workload(
    events: Number | None = None,
    *,
    sequence: Pairs | None = None,
    mix: Pairs | None = None,
    trace: AnyTrace | None = None,
    input: str = INC,
) -> Workload:
    """What to put a counter through. The result can stand wherever a function takes a number of events.

    Give one of these:

    - `events`: so many steps of the counting input, or with `mix`, such as "inc=99,decay=1", of a random input;
    - `sequence`: such as "(inc=100,decay=1)*60,inc@1500=5", or pairs of an input and its count;
    - `trace`: a file, the levels of the counting input, or a column of levels for each input.

    `input` is the counting input: its total weight is the true count. The result has `steps` and `input`.

    >>> import fsm
    >>> hour = fsm.workload(sequence="(inc=100,decay=1)*60")
    >>> hour.steps, fsm.distribution(fsm.redis_lfu(), hour).events
    (6060, 6000)
    """
    if mix is not None and events is None:
        raise SmallregError("a mix needs a number of events: its steps in all")
    if sum(given is not None for given in (events, sequence, trace)) != 1:
        raise SmallregError("give either a number of events, a sequence or a trace")
    if trace is not None:
        return Trace.of(read_trace(trace) if isinstance(trace, str | os.PathLike) else trace, input)
    if sequence is not None:
        with located("the sequence"):
            return Workload(to_sequence(sequence), input)
    if mix is None:
        return Workload(Run(Event(input), to_events(events)), input)
    with located("the mix"):
        step, named = to_mix(mix)
    return Workload(Run(step, to_events(events)), input, tuple(named))

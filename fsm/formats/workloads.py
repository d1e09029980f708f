"""`workload`: one way in for counts, sequences, mixes, traffic and traces."""

import os
from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from fsm.base.errors import SmallregError, located
from fsm.base.files import PathLike
from fsm.base.numbers import Number
from fsm.formats.tables.trace_file import read_trace
from fsm.model.driven import steps_of
from fsm.model.trace import Trace
from fsm.model.traffic import AnyTraffic, traffic_from
from fsm.model.workload import Workload
from fsm.model.workload_text import Pairs, to_sequence

AnyTrace = PathLike | ArrayLike | Mapping[str, ArrayLike]


def workload(
    events: Number | None = None,
    *,
    sequence: Pairs | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    trace: AnyTrace | None = None,
    input: str | None = None,
) -> Workload:
    """What to put a counter through. The result can stand wherever a function takes a number of events.

    Give one of these:

    - `events`: so many steps of the counting input, or with `mix`, such as "inc=99,decay=1", of a random input;
    - `events` with `traffic`, which is as in `under_traffic`: so many clocks of it;
    - `sequence`: such as "(inc=100,decay=1)*60,inc@1500=5", or pairs of an input and its count;
    - `trace`: a file, the levels of the counting input, or a column of levels for each input.

    `input` is the counting input, the machine's default unless given: its total weight is the true count.
    The result has `steps` and `input`.

    >>> import fsm
    >>> hour = fsm.workload(sequence="(inc=100,decay=1)*60")
    >>> hour.steps, fsm.distribution(fsm.redis_lfu(), hour).events
    (6060, 6000)
    """
    if files := traffic_from(traffic):
        if events is None or any(given is not None for given in (sequence, mix, trace, input)):
            raise SmallregError("traffic names its own inputs, and needs only a number of events: its clocks")
        return replace(steps_of(events), traffic=files)
    if mix is not None and events is None:
        raise SmallregError("a mix needs a number of events: its steps in all")
    if sum(given is not None for given in (events, sequence, trace)) != 1:
        raise SmallregError("give either a number of events, a sequence or a trace")
    if trace is not None:
        return Trace.of(read_trace(trace) if isinstance(trace, str | os.PathLike) else trace, input)
    if sequence is not None:
        with located("the sequence"):
            return Workload(to_sequence(sequence), input)
    assert events is not None
    return steps_of(events, input, mix)

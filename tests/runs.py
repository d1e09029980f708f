"""A machine with several fields, as `extract` makes it of examples/rtl/health.v, and some traffic."""

from dataclasses import replace

import fsm

BURSTS = {"quiet": {"next": "busy=1/4"}, "busy": {"mix": "inc", "next": "quiet=1/2"}}


def run_test(cutoff):
    """Counts equal bits in a row, and stops with an alarm at `cutoff`."""

    def step(state):
        last, run = state
        return {} if run == cutoff else {(last, run + 1): "1/2", (1 - last, 1): "1/2"}

    machine = fsm.compile_rule(
        name="health",
        initial=(0, 0),
        step=step,
        estimate=lambda state: state[1],
        encode=lambda state: state[0] << 17 | (state[1] == cutoff) << 16 | state[1],
        labels=lambda state: ["alarm", "saturated"] if state[1] == cutoff else [],
    )
    return replace(machine, fields=(("last", 1), ("alarm", 1), ("run", 16)), is_counter=False, names={})

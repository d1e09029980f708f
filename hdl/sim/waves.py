"""Every cycle of one trial, as arrays and as a VCD file."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from vcd.writer import VCDWriter

from fsm.base.errors import LimitError
from fsm.base.files import PathLike, write_file
from fsm.base.numbers import Number, to_count
from fsm.model.machine import INC
from fsm.model.product import AnyMachine
from hdl.base.seeds import check_seed
from hdl.circuits.counter import Counter
from hdl.sim.engines import clock
from hdl.sim.harness import Events, harness_for
from hdl.sim.stimulus import Job

_MAX_CYCLES = 10**7
_PERIOD_NS = 10


@dataclass(frozen=True, eq=False)
class Waveform:
    """`signals[port][i]` is an input at clock edge i, or an output just after it.

    Edge 0 is reset and edge 1 loads the seed. `is_whole` is False if the trial went on past the last edge.
    """

    INPUTS = ("rst", "seed_load", "inc")

    signals: dict[str, NDArray[Any]]
    state_bits: int
    is_whole: bool

    def vcd(self) -> str:
        text = io.StringIO()
        with VCDWriter(text, timescale="1 ns", date="", version="smallreg") as writer:
            clk = writer.register_var("counter", "clk", "wire", 1, init=0)
            inputs, outputs = list[Any](), list[Any]()
            for name, values in self.signals.items():
                variable = writer.register_var("counter", name, "wire", self.state_bits if name == "state" else 1)
                (inputs if name in self.INPUTS else outputs).append((variable, values.tolist()))
            cycles = len(self.signals["state"])
            for cycle in range(cycles):
                for level, ports in enumerate((inputs, outputs)):
                    time = cycle * _PERIOD_NS + level * _PERIOD_NS // 2
                    writer.change(clk, time, level)
                    for variable, column in ports:
                        if not cycle or column[cycle] != column[cycle - 1]:
                            writer.change(variable, time, column[cycle])
            writer.change(clk, cycles * _PERIOD_NS, 0)
        return text.getvalue()

    def save(self, path: PathLike) -> None:
        """Write the VCD file."""
        write_file(path, self.vcd())


def waveform(
    counter: Counter | AnyMachine,
    *,
    events: Number | None = None,
    trace: ArrayLike | None = None,
    seed: int = 0,
    trial: int = 0,
    engine: str = "native",
    max_cycles: int = 100_000,
) -> Waveform:
    """The first `max_cycles` of the very trial that `simulate` runs with the same arguments."""
    stimulus, trial = Events.checked(events, trace), to_count(trial, "trial", 0, 2**62)
    counter = counter if isinstance(counter, Counter) else Counter(counter)
    counter.machine.base.check_driven(INC)
    harness = harness_for(counter)
    whole = harness.cycles(stimulus)
    cycles = min(whole, to_count(max_cycles, "max_cycles"))
    if cycles > _MAX_CYCLES:
        raise LimitError(f"a waveform has a limit of {_MAX_CYCLES:,} cycles; record fewer")
    phases = harness.phases(stimulus, check_seed(seed), range(trial, trial + 1), "every", cycles)
    samples = clock(harness.design, Job(phases, harness.wave_ports), engine)
    edges = np.arange(cycles + 2)
    signals = {"rst": (edges == 0).astype(np.uint64), "seed_load": (edges == 1).astype(np.uint64)}
    signals |= harness.signals(stimulus, {name: values[0] for name, values in samples.items()})
    return Waveform(signals, counter.datapath.bits, cycles == whole)

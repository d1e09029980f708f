"""Every cycle of one trial, as arrays and as a VCD file."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from vcd.writer import VCDWriter

from fsm.base.errors import LimitError
from fsm.base.files import PathLike
from fsm.base.numbers import Number, to_count
from fsm.base.writing import write_file
from fsm.formats.workloads import AnyTrace
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic
from fsm.model.workload import Workload
from hdl.base.seeds import check_seed
from hdl.circuits.counter import Counter
from hdl.circuits.resets import reset_of
from hdl.netlist.ports import ports_of
from hdl.sim.engines import clock
from hdl.sim.harness import harness_for, stimulus_for
from hdl.sim.stimulus import Job, values_of
from hdl.sim.wrappers import driven_ports

_MAX_CYCLES = 10**7
_PERIOD_NS = 10


@dataclass(frozen=True, eq=False)
class Waveform:
    """`signals[port][i]` is an input at clock edge i, or an output just after it.

    Edge 0 is reset and edge 1 loads the seed. `random` is the word that was used at each edge. `inputs` names
    the inputs, and `widths` gives each port's bits. `is_whole` is False if the trial went on past the last edge.
    A lean counter has no port `seed_load`, but its trials are seeded all the same.
    """

    signals: dict[str, NDArray[Any]]
    inputs: tuple[str, ...]
    widths: dict[str, int]
    is_whole: bool

    def vcd(self) -> str:
        text = io.StringIO()
        with VCDWriter(text, timescale="1 ns", date="", version="smallreg") as writer:
            clk = writer.register_var("counter", "clk", "wire", 1, init=0)
            inputs, outputs = list[Any](), list[Any]()
            for name, values in self.signals.items():
                variable = writer.register_var("counter", name, "wire", self.widths[name])
                (inputs if name in self.inputs else outputs).append((variable, values.tolist()))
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
    events: Number | Workload | None = None,
    trace: AnyTrace | None = None,
    traffic: AnyTraffic = None,
    seed: int = 0,
    trial: int = 0,
    engine: str = "native",
    max_cycles: int = 100_000,
) -> Waveform:
    """The first `max_cycles` of the very `trial` that `simulate` runs with the same arguments, as a Waveform.

    `counter`, `events`, `trace`, `traffic`, `seed` and `engine` are as in `simulate`. The result has `signals`,
    port -> its value at each clock edge, and `save(path)` writes it as a VCD file. Edge 0 is reset, and edge 1 loads
    the seed. Under traffic, the signal `code` has its phases above the counter's `state`.

    >>> import fsm
    >>> wave = waveform(fsm.redis_lfu(factor=0), events=fsm.workload(sequence="inc=2,decay=1"))
    >>> wave.signals["decay"].tolist(), wave.signals["state"].tolist()
    ([0, 0, 0, 0, 1], [5, 5, 6, 7, 6])
    """
    counter = counter if isinstance(counter, Counter) else Counter(counter)
    _, stimulus = stimulus_for(counter, events, trace, traffic)
    harness, trial = harness_for(counter, stimulus.front), to_count(trial, "trial", 0, 2**62)
    whole = harness.cycles(stimulus)
    cycles = min(whole, to_count(max_cycles, "max_cycles"))
    if cycles > _MAX_CYCLES:
        raise LimitError(f"a waveform has a limit of {_MAX_CYCLES:,} cycles; record fewer")
    phases = list(harness.phases(stimulus, check_seed(seed), range(trial, trial + 1), "every", cycles))
    widths = {"rst": 1} | {name: port.width for name, port in ports_of(harness.frame).items()}
    word = ["random"] if "random" in widths else []
    driven = ["rst", "seed_load", *driven_ports(counter)]
    signals = {
        port: np.concatenate([values_of(phase, port, 0) for phase in phases]).astype(np.uint64) for port in driven
    }
    samples = clock(harness.frame, Job(phases, [*word, *harness.wave_ports]), engine)
    signals = harness.as_seen(signals | {port: values[0] for port, values in samples.items()})
    inputs = [*driven, *word]
    if (reset := reset_of(counter)).is_low:
        signals = {reset.port: 1 - signals.pop("rst")} | signals
        inputs[0], widths[reset.port] = reset.port, 1
    return Waveform(signals, tuple(inputs), {port: widths[port] for port in signals}, cycles == whole)

"""The native engine against Verilator, on the same emitted designs and with equal results."""

import time
from collections.abc import Iterator

import numpy as np

import fsm
import hdl
from benchmarks.measuring import Row, process, seconds
from hdl.circuits.design import Design
from hdl.sim import verilator
from hdl.sim.engines import clock
from hdl.sim.external import run_trials
from hdl.sim.harness import seeding
from hdl.sim.stimulus import Job, PerTrial, Phase

EVENTS, TRIALS = 100_000, 8192


def _rate(cycles: float) -> str:
    return f"{cycles / 1e6:,.0f} M cycles/s"


def _one_trial(design: Design, phases: list[Phase], watch: str) -> tuple[float, float, float, float]:
    """Cycles per second and seconds of compiling: ours, then Verilator's. It gets one process and long runs."""
    job, cycles = Job(phases, [watch]), sum(phase.cycles for phase in phases)
    first, ours = seconds(lambda: clock(design, job), 1), seconds(lambda: clock(design, job))
    start = time.perf_counter()
    with verilator.built(design, [watch]) as program:
        building = time.perf_counter() - start

        def theirs() -> np.ndarray:
            return run_trials("Verilator", [str(program)], program.parent, design, job)[watch]

        if not np.array_equal(theirs(), clock(design, job)[watch]):
            raise RuntimeError("the two engines disagree")
        return cycles / ours, first - ours, cycles / seconds(theirs), building


def _many_trials(counter: hdl.Counter, threads: int) -> float:
    return EVENTS * TRIALS / seconds(lambda: hdl.simulate(counter, events=EVENTS, trials=TRIALS, threads=threads), 5)


def rows() -> Iterator[Row]:
    for spec, aim in (("morris1978", 50), ("floating:mantissa=4,bits=8", 100)):
        counter = hdl.Counter(fsm.load(spec))
        runs = [(seeding(counter, 0, range(i, i + 1)), Phase(EVENTS, {"inc": 1}, "last")) for i in range(400)]
        single, compiling, peer, building = _one_trial(counter, [phase for run in runs for phase in run], "state")
        many, beside = _many_trials(counter, 1), f"Verilator, {_rate(peer)}"
        yield Row(f"`{spec}`, many trials, one core", many / peer, "×", aim, ours=_rate(many), peer=beside)
        if spec == "morris1978":
            both = _many_trials(counter, 2)
            yield Row("the same on two cores", both / many, "×", 1.7, ours=_rate(both), peer="one core")
            yield Row("the same, a single trial", single / peer, "×", 3, ours=_rate(single), peer=beside)
            yield Row(
                "compiling it",
                building / compiling,
                "×",
                ours=f"{compiling:.2f} s",
                peer=f"Verilator, {building:.1f} s",
            )

    bank = hdl.Bank(fsm.morris1978(), counters=26**3)
    phases = [seeding(bank, 0, range(1)), Phase(bank.sweep_cycles)]
    for address in np.random.default_rng(0).integers(26**3, size=200).tolist():
        # One constant per phase would make us compile 200 kernels, so the address is a trial's own value.
        target = PerTrial(np.array([address]))
        phases.append(Phase(EVENTS, {"events_valid": 1, "events_payload": target}))
        phases.append(Phase(5, {"reads_valid": 1, "reads_payload": target}, "last"))
    single, _, peer, _ = _one_trial(bank, phases, "result_code")
    yield Row(
        "bank of 26³ `morris1978`, a single trial",
        single / peer,
        "×",
        2,
        ours=_rate(single),
        peer=f"Verilator, {_rate(peer)}",
    )

    short, long = (process("simulate", "floating", "--trials", 64, "--events", events)[1] for events in (10**4, 10**8))
    yield Row(
        "memory for 10⁸ cycles per trial",
        long / short,
        "×",
        at_most=1.05,
        ours=f"{long:.0f} MB",
        peer=f"10⁴ cycles, {short:.0f} MB",
    )

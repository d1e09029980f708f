"""`simulate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import hdl
from fsm.base.errors import SmallregError
from fsm.base.text import quantity
from smallreg.commands import circuit_options, options
from smallreg.commands.cluster import cluster
from smallreg.commands.extract import code_row
from smallreg.commands.printing import about, progress, show
from smallreg.commands.promises import own_promise_answer

if TYPE_CHECKING:
    from hdl.sim.trials import Simulation


_MOST_CODES = 12
_MOST_FAILURES = 8
_WIDEST_SHOWN = 64


def _commonest(histogram: dict[int, int]) -> list[tuple[object, str]]:
    codes = sorted(histogram, key=histogram.__getitem__)[-_MOST_CODES:]
    heading = "trials" if len(codes) == len(histogram) else "trials (the commonest codes)"
    return [("code", heading), *((code, f"{histogram[code]:,}") for code in sorted(codes))]


def outcome(result: Simulation) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """The keys and the rows for a simulation's result."""
    trials, events = len(result.codes), result.expected.events
    keys = {
        "events": events,
        "steps": result.expected.workload.steps,
        "trials": trials,
        "cycles": result.cycles,
        "p_value": result.p_value,
        "agrees": result.agrees,
        "failures": list(map(vars, result.failures)),
        "coverage": vars(result.coverage),
        "cautions": result.cautions,
    }
    size = f"{quantity(trials, 'trial')} of {result.expected.workload.text}, {quantity(result.cycles, 'cycle')}"
    details = [("fails", failure.text) for failure in result.failures[:_MOST_FAILURES]]
    details += [("caution", caution) for caution in result.cautions]
    if result.expected.workload.is_random and not result.expected.workload.is_of_clocks:
        keys["mean_count"] = float(result.expected.workload.mean_count)
    return keys, [("simulated", size), ("hardware", result.fit.verdict), *details]


@click.command(short_help="Clock the hardware, and compare it with the exact distribution.")
@options.together(options.spec, options.chain)
@options.together(options.workload, options.trials, options.seed, circuit_options.counter)
@options.together(options.engine, options.threads, options.scheduler)
@click.option("--vcd", type=options.PATH, help="Write the first trial's waveform here.")
@click.option("--vcd-cycles", type=options.COUNT, default=100_000, show_default=True, help="The most cycles in it.")
@options.as_json
def simulate(
    spec: str,
    trials: int | None,
    seed: int,
    engine: str,
    threads: int | None,
    scheduler: str | None,
    vcd: Path | None,
    vcd_cycles: int,
    as_json: bool,
    **circuit: Any,
) -> None:
    """Clock SPEC's hardware through a workload. Exits with 1 unless it agrees with the machine as built."""
    if (workload := options.workload_from(circuit)) is None:
        raise SmallregError("give either --events, --sequence or --trace")
    counter = hdl.Counter(options.machine_from(spec), **circuit)
    stimulus: dict[str, Any] = {"events": workload, "seed": seed, "engine": engine}
    with cluster(scheduler) as executor, progress("Simulating") as bar:
        wave = vcd and hdl.waveform(counter, max_cycles=vcd_cycles, **stimulus)
        result = hdl.simulate(counter, trials=trials, threads=threads, executor=executor, progress=bar, **stimulus)
    (keys, rows), (results, verdict) = about(counter.machine), outcome(result)
    if workload.traffic:
        fields = result.expected.machine.flatten().fields
        keys["fields"] = dict(fields)
        rows.append(code_row(fields))
    if vcd and wave:
        wave.save(vcd)
        verdict.append(("waveform", str(vcd) if wave.is_whole else f"{vcd}, the first {vcd_cycles:,} cycles only"))
    if counter.machine.is_counter or not counter.machine.base.names:
        verdict.insert(1, ("exact mean", result.expected.moments.mean.amount()))
    promise_keys, breach, _ = own_promise_answer(counter.machine)
    keys |= promise_keys | results | {"histogram": result.histogram}
    histogram = _commonest(result.histogram) if counter.machine.bits <= _WIDEST_SHOWN else []
    show(as_json, keys, breach, rows + verdict, histogram, passed=bool(result))

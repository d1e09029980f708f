"""`check`, for a user's own circuit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import hdl
from fsm.base.errors import SmallregError
from fsm.base.known import Known, with_errors
from fsm.base.notices import heard_warnings
from fsm.base.numbers import brief
from fsm.base.text import count_text, quantity
from fsm.base.writing import write_files
from hdl.extraction.set_up import SetUp
from smallreg.commands import extract, options
from smallreg.commands.cluster import cluster
from smallreg.commands.printing import progress, show, with_values
from smallreg.commands.simulate import outcome

if TYPE_CHECKING:
    from hdl.checking.verdict import Check

_MOST_TARGETS = 6
_MOST_CODES = 12


def _row_text(row: Mapping[int, Fraction]) -> str:
    shown = [f"{code} with {brief(chance)}" for code, chance in list(row.items())[:_MOST_TARGETS]]
    return ", ".join(shown) + (f" and {len(row) - len(shown):,} more" if len(row) > len(shown) else "")


def _equivalence(result: Check, against: str) -> Iterator[tuple[str, str]]:
    if (difference := result.difference) is None:
        yield "against", f"equivalent to {against}: every chance is the same"
        return
    yield "against", f"not equivalent to {against}, {difference.place}"
    if difference.circuit:
        yield "  circuit", f"goes to {_row_text(difference.circuit)}"
        yield "  counter", f"goes to {_row_text(difference.reference)}"
    if difference.hint:
        yield "  note", difference.hint


def _keys(result: Check) -> dict[str, Any]:
    """Those that a check has beyond a simulation's."""
    run, gap, generator = result.from_reset, result.gap, result.generator
    labels = {label: with_errors(**pair._asdict()) for label, pair in gap.labels.items()}
    keys: dict[str, Any] = {"trials": result.phases, "phases": result.phases} if result.phases else {}
    keys |= {
        "from_reset": {"code": run.code, "p_value": run.p_value, "agrees": run.agrees, "counts": run.counts},
        "generator": vars(generator) if generator else {"bits": 0, "linear": False, "period": None, "maximal": None},
        "histogram": result.histogram,
        "causes": list(map(vars, result.causes)),
        "gap": vars(gap) | {"mean": with_errors(**gap.mean._asdict()), "labels": labels},
    }
    if result.reference is not None:
        keys["equivalent"] = result.equivalent
    if result.difference is not None:
        keys["difference"] = vars(result.difference)
    return keys


def _verdict(result: Check, simulated: list[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """`simulated` has the rows of any simulation: its size, and then its verdict."""
    if generator := result.generator:
        yield "generator", generator.text
        yield from (("note", note) for note in generator.notes)
    size, *verdict = simulated
    if result.phases:
        each = f"{result.expected.workload.text} from each of the generator's {result.phases:,} states"
        size = "counted", f"{each}, {count_text(result.cycles)} cycles"
    yield from (size, *verdict, ("from reset", result.from_reset.verdict))
    if result.has_gap:
        share = Known.within(result.gap.distance, result.gap.noise).as_chance().percent()
        yield "by how much", f"{share} of the trials would have to end elsewhere"
    yield from (("likely cause", cause.text) for cause in result.causes)


def _gap_table(result: Check) -> list[tuple[str, str, str]]:
    gap, phases = result.gap, result.trials.harness.logic.wiring.traffic.labels
    rows = [("", "as meant", "as it runs"), ("mean estimate", gap.mean.meant.amount(), gap.mean.seen.amount())]
    for label, (meant, seen) in gap.labels.items():
        # A set-up has many phases that are over by then.
        if label not in phases or meant.value or seen.value:
            rows.append((label, meant.percent(), seen.percent()))
    if gap.impossible:
        rows.append(("other codes", "0 trials", quantity(gap.impossible, "trial")))
    return rows


def _histogram(result: Check) -> list[tuple[str, ...]]:
    """The codes that are commonest in either, with the trials that each should have and has."""
    law, trials = result.expected, result.trials.count
    meant = {int(result.machine.codes[state]): state for state in law.support}
    weights = {code: trials * law.probabilities[state] for code, state in meant.items()}
    sizes = {code: max(weights.get(code, 0), result.histogram.get(code, 0)) for code in {*meant, *result.histogram}}
    codes = [code for code in sorted(sizes, key=sizes.__getitem__)[-_MOST_CODES:] if sizes[code] >= 1]
    rows = {
        code: (
            law.known_probability(meant[code]).percent() if code in meant else "0%",
            f"{result.histogram.get(code, 0):,}",
        )
        for code in sorted(codes)
    }
    heading, by_code = with_values(result.machine, ("as meant", f"trials of {trials:,}"), rows)
    return [("code", *heading), *((str(code), *cells) for code, cells in by_code.items())]


@click.command(short_help="Clock your own circuit, and compare it with its exact machine.")
@options.together(extract.circuit(SetUp, without=["traffic"]), options.workload)
@click.option("--against", metavar="SPEC", help="Also prove that the chances are those of this counter.")
@options.together(options.random_bits, options.trials)
@click.option("--exact", is_flag=True, help="Run one trial from every state on the generator's cycle, up to 2^32.")
@options.together(options.seed, options.engine, options.threads, options.scheduler)
@click.option("--vcd", type=options.PATH, help="Write the first trial's waveform here.")
@click.option("--vcd-cycles", type=options.COUNT, default=100_000, show_default=True, help="The most cycles in it.")
@click.option("--report", type=options.PATH, help="Write an HTML page here: the circuit as meant, and as it runs.")
@options.as_json
def check(
    files: tuple[Path, ...],
    vcd: Path | None,
    vcd_cycles: int,
    report: Path | None,
    scheduler: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Clock the whole circuit in FILES, with its real generator, and compare it with the machine that was meant.

    Exits with 1 unless they agree, or if that machine is not the counter that --against names.
    """
    if not extract.has_question(given):
        return extract.show_survey(files, as_json, given)
    with heard_warnings() as heard:
        workload = options.workload_from(given)
    if workload is None:
        raise SmallregError("give --events, which with --traffic counts its clocks; or else --sequence or --trace")
    with cluster(scheduler) as executor, progress("Checking") as bar:
        wave_cycles = vcd_cycles if vcd else None
        result = hdl.check(files, events=workload, wave_cycles=wave_cycles, executor=executor, progress=bar, **given)
    keys, rows = extract.described(result.trials.harness.extraction)
    simulation_keys, simulation_rows = outcome(result)
    keys |= simulation_keys | _keys(result)
    rows += _verdict(result, simulation_rows)
    if result.reference is not None:
        rows += _equivalence(result, given["against"])
    written: dict[Path, str] = {}
    if vcd and result.waveform:
        written[vcd] = result.waveform.vcd()
        part = "" if result.waveform.is_whole else f", the first {vcd_cycles:,} cycles only"
        rows.append(("waveform", f"{vcd}{part}"))
    if report:
        from smallreg.report.check import check_page

        with progress("Writing the report"):
            written[report] = check_page(replace(result, warnings=[*heard, *result.warnings]), options.command_line())
        keys["report"] = report
        rows.append(("report", str(report)))
    write_files(written, named=written)
    show(as_json, keys, rows, _gap_table(result), _histogram(result), passed=bool(result))

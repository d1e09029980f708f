"""`run`: the main job."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import hdl
from fsm.base.errors import LimitError, SmallregError
from fsm.base.notices import heard_warnings
from hdl.base import limits
from hdl.base.names import DEFAULT_NAME
from smallreg.commands import circuit_options, options
from smallreg.commands.combinations import was_typed
from smallreg.commands.printing import FIRST_EXPORT, about, progress, show
from smallreg.commands.promises import promise_answer
from smallreg.commands.simulate import outcome

if TYPE_CHECKING:
    from fsm.model.product import AnyMachine
    from fsm.questions.account import ChainStory
    from fsm.questions.guarantee import Guarantee

_VERILOG, _WAVE, _REPORT = f"{DEFAULT_NAME}.v", "wave.vcd", "report.html"
_WORKLOAD = ("--events", "--sequence", "--mix", "--trace", "--traffic")
_FOR_HARDWARE = (*_WORKLOAD, "--trials", "--seed", "--rng", "--rng-seed", "--shape", "--engine", "--threads")


def _with_promise(
    machine: AnyMachine, epsilon: Fraction | None, delta: Fraction | None, max_count: int | None, input: str | None
) -> AnyMachine:
    """A whole promise among the options becomes the machine's own, so that its hardware is built to keep it."""
    from fsm.model.promise import Promise

    is_default_input = machine.default_input is not None and input in (None, machine.default_input)
    if is_default_input and epsilon and epsilon < 1 and delta and max_count:
        return replace(machine, promise=Promise.checked(epsilon, delta, max_count))
    return machine


class _Account:
    """The opening sentence, the keys and the rows for a counter's guarantee, or for the summary of a chain."""

    def __init__(self, ideal: AnyMachine, built: AnyMachine, account: Guarantee | ChainStory) -> None:
        from fsm.questions.guarantee import Guarantee, own_promise

        if isinstance(account, Guarantee):
            self.keys, self.rows = promise_answer(ideal, account)
            promised = account if account.promise else own_promise(built)
        else:
            self.keys, promised = account.summary.json_keys(), None
            self.rows = [("steps", account.step_text)] if account.step_text else []
        self.keys["caution"] = self.breach = promised.breach if promised else None
        # If another question was asked, the machine's own promise still stands.
        self.cautions = [self.breach] if self.breach and promised is not account else []
        self.sentence = " ".join([*self.cautions, account.sentence])


def _check_folder(folder: Path, verilog: str | None) -> None:
    """Refuse before the long work what could not be written, or would leave a datasheet beside another design."""
    from fsm.base.writing import is_ours, refuse_foreign

    refuse_foreign([folder / name for name in ((_VERILOG, _WAVE, _REPORT) if verilog else (_REPORT,))])
    is_emitted = is_ours(folder / _VERILOG) and (folder / _VERILOG).with_suffix(".core").exists()
    if is_emitted and (folder / _VERILOG).read_text("utf-8") != verilog:
        raise SmallregError(f"{folder} holds what `emit` wrote of another design called counter; write elsewhere")


def _without_hardware(
    ideal: AnyMachine,
    machine: AnyMachine,
    guarantee: Guarantee,
    reason: str,
    heard: list[str],
    output: Path,
    as_json: bool,
) -> None:
    from fsm.base.writing import write_files
    from fsm.formats.machine_file.writer import machine_file_lines
    from hdl.deliverables.bundle import machine_file, remove_if_ours
    from smallreg.report.page import Entry, page

    account, usual = _Account(machine, machine, guarantee), machine_file(output, DEFAULT_NAME)
    file = usual if usual.name == "machine.json" else output / "analysed.machine.json"
    with progress("Writing the report"):
        report = page(
            [Entry(machine, ideal, guarantee, reason)], options.command_line(), None, [*account.cautions, *heard]
        )
        write_files({file: machine_file_lines(machine), output / _REPORT: report})
    remove_if_ours(*{output / _VERILOG, output / _WAVE, usual} - {file})
    keys, rows = about(machine)
    keys |= account.keys | {"agrees": None, "p_value": None, "cycles": 0, "no_hardware": reason}
    keys |= {"files": [file, output / _REPORT], "is_counter": True}
    copies = machine.reading.copies * machine.reading.groups
    rows += account.rows
    rows += [("hardware", f"none, for each of {copies:,} copies would draw a random word on every clock"), ("", reason)]
    keys["unused_options"] = unused = list(filter(was_typed, _FOR_HARDWARE))
    if unused:
        rows.append(("caution", f"without a circuit to simulate, these took no part: {', '.join(unused)}"))
    rows += [("machine file", str(file)), ("report", str(output / _REPORT))]
    show(as_json, keys, account.sentence, rows, passed=not account.breach)


@click.command(short_help="Compile, analyse, emit, simulate and compare: the main job.")
@options.together(options.spec, options.chain)
@options.together(options.workload, options.trials, options.seed)
@options.together(options.epsilon, options.delta, options.max_count, circuit_options.datapath, circuit_options.lean)
@options.together(options.engine, options.threads)
@options.output("The folder for the four files.", default="smallreg-run")
@options.as_json
def run(
    spec: str,
    epsilon: Fraction | None,
    delta: Fraction | None,
    max_count: int | None,
    output: Path,
    as_json: bool,
    **simulating: Any,
) -> None:
    """Compile SPEC, work out its guarantee, emit Verilog, and check by simulation that the two agree.

    Writes machine.json (as built), counter.v, wave.vcd (the start of the first trial) and report.html.
    A machine that is no counter is described as a chain, in place of the guarantee.
    A mean or median with too many copies for hardware gets only the first and the last.
    Exits with 1 unless the hardware is shown to agree, and any promise to be kept.
    """
    from fsm.designer.building import built_machine
    from fsm.questions.guarantee import guarantee_of, usual_steps

    heard = click.get_current_context().with_resource(heard_warnings())
    input, mix, traffic = simulating["input"], simulating["mix"], simulating["traffic"]
    machine = _with_promise(options.machine_from(spec), epsilon, delta, max_count, input)
    circuit = circuit_options.taken_from(simulating)
    try:
        counter = hdl.Counter(machine, **vars(circuit))
    except LimitError as error:
        if sum(copies for _, copies in machine.factors) <= limits.PARTS:
            raise
        _check_folder(output, None)
        built = built_machine(machine, circuit.random_bits, circuit.lean)
        with progress("Analysing"):
            guarantee = guarantee_of(built, epsilon=epsilon, delta=delta, max_count=max_count, input=input)
        return _without_hardware(machine, built, guarantee, str(error), heard, output, as_json)

    from fsm.base.writing import Content, write_files
    from fsm.formats.machine_file.writer import machine_file_lines
    from fsm.questions.account import account_of
    from hdl.deliverables.bundle import machine_file
    from hdl.deliverables.datasheet import lean_cost
    from smallreg.report.drive import Drive
    from smallreg.report.page import Entry, page
    from smallreg.report.section import Evidence

    circuit_options.check_range(counter, max_count)
    built = counter.machine
    workload = options.workload_from(simulating, lambda: 1 if traffic else usual_steps(built, input, mix))
    # Traffic alone goes on for as long as its chain suggests.
    is_given = was_typed("--events") if traffic else was_typed(*_WORKLOAD)
    drive = Drive.of([built], workload, input) if is_given else Drive.of([built], None, input, traffic=traffic)
    shown, given = drive.through(built)
    with progress(FIRST_EXPORT):
        verilog = hdl.to_verilog(counter)
    _check_folder(output, verilog)
    with progress("Analysing"):
        found = account_of(shown, input, given, epsilon, delta, max_count)
        account = _Account(machine, built, found)
    with progress("Simulating") as bar:
        evidence = Evidence.gathered(
            counter, drive.simulated(built, found) if traffic else workload, progress=bar, **simulating
        )
    with progress("Writing the report"):
        entry = Entry(shown, drive.through(machine)[0], found, evidence)
        files: dict[Path, Content] = {
            output / _VERILOG: verilog,
            machine_file(output, DEFAULT_NAME): machine_file_lines(built.flatten_if_small()),
            output / _WAVE: evidence.wave.vcd(),
            output / _REPORT: page([entry], options.command_line(), given, [*account.cautions, *heard]),
        }
        write_files(files)
    (keys, rows), (results, verdict) = about(built), outcome(evidence.simulation)
    keys |= account.keys | results | {"files": list(files), "is_counter": machine.is_counter}
    if circuit.lean:
        rows.append(("lean", lean_cost(counter)))
    rows += [*account.rows, *verdict, ("Verilog", str(output / _VERILOG)), ("report", str(output / _REPORT))]
    show(as_json, keys, account.sentence, rows, passed=not account.breach and bool(evidence.simulation.agrees))

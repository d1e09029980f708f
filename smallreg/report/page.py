"""One offline HTML page for one counter or several."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from fsm.base.errors import LimitError, SmallregError
from fsm.base.files import PathLike
from fsm.base.notices import heard_warnings
from fsm.base.numbers import Number, shortest_text
from fsm.base.progress import Progress, no_progress
from fsm.base.writing import write_file
from fsm.designer.building import built_machine
from fsm.model.machine import Selection
from fsm.model.own_states import own_states
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic
from fsm.model.workload import Workload
from fsm.model.workload_text import Pairs
from fsm.questions.account import ChainStory, account_of
from fsm.questions.comparison import Comparison, comparison
from fsm.questions.guarantee import Guarantee
from hdl.circuits.counter import Counter
from smallreg.report.chain_section import chain_section
from smallreg.report.comparison_section import comparison_section
from smallreg.report.drive import Drive
from smallreg.report.rendering import render
from smallreg.report.section import Evidence, section
from smallreg.report.wait_section import WaitAnswer, WaitQuestion, wait_answer


class Entry(NamedTuple):
    """A `machine`, and the `ideal` one that it stands for if it is as built.

    In place of `evidence` may stand the reason why there is none. That is empty if none was wanted.
    """

    machine: AnyMachine
    ideal: AnyMachine
    account: Guarantee | ChainStory
    evidence: Evidence | str
    wait: WaitAnswer | None = None


def _section(entry: Entry, prefix: str, given: Workload | None) -> dict[str, Any]:
    machine, ideal, account, evidence, wait = entry
    if isinstance(account, ChainStory):
        values = chain_section(account, evidence, prefix)
    else:
        values = section(machine, account, evidence, ideal, prefix, given)
    view = replace(values["explorer"], ideal=ideal.base)
    # The graph of a product is that of one copy, which has other codes.
    if wait and machine.base is machine:
        view = replace(view, path=wait.path, strategy=wait.strategy)
    return values | {"id": prefix, "machine": machine, "evidence": evidence, "wait": wait, "explorer": view}


def page(
    entries: Sequence[Entry],
    command: str,
    given: Workload | None = None,
    warnings: Sequence[str] = (),
    compared: Comparison | None = None,
) -> str:
    sections = [_section(entry, f"counter{index}", given) for index, entry in enumerate(entries)]
    side_by_side = compared and comparison_section(compared)
    return render("report.html", sections=sections, command=command, warnings=warnings, compared=side_by_side)


def hardware_for(machine: AnyMachine, given: Workload | None) -> Counter | str:
    """The circuit that can take this workload, or the reason why there is none."""
    steps = given.on(machine).plan.totals if given and not given.traffic else ()
    weighted = [event for step in steps for event, _ in step.shares if event.weight != 1]
    if any(event.input != machine.default_input for event in weighted):
        return "in hardware only the default input has a weight"
    weight_bits = max(max(event.weight for event in weighted).bit_length(), 1) if weighted else None
    try:
        return Counter(machine, weight_bits=weight_bits)
    except SmallregError as error:
        if not (weighted or isinstance(error, LimitError)):
            raise
        return str(error)


def _lean_hardware(
    ideal: AnyMachine, plain: Counter | str, random_bits: int | None, rng_seed: int | None
) -> Counter | str:
    """The lean circuit with the ports of `plain`. One that needs no random bits takes no seed."""
    if isinstance(plain, str):
        return plain
    path = plain.datapath
    seed = rng_seed if path.word_bits or path.has_random_start else None
    return Counter(ideal, lean=True, random_bits=random_bits, rng_seed=seed, weight_bits=path.weight_bits or None)


def _circuits(
    ideals: list[AnyMachine], built: list[AnyMachine], given: Workload | None, building: Mapping[str, Any]
) -> list[Counter | str]:
    circuits = [hardware_for(machine, given) for machine in built]
    if building["lean"]:
        pairs = zip(ideals, circuits, strict=True)
        circuits = [_lean_hardware(*pair, building["random_bits"], building["rng_seed"]) for pair in pairs]
    is_seeded = any(isinstance(each, Counter) and each.options.rng_seed is not None for each in circuits)
    if building["rng_seed"] is not None and not (building["lean"] and is_seeded):
        raise SmallregError("--rng-seed takes no part here: no circuit on this page is lean and has a generator")
    return circuits


def _compared(built: list[AnyMachine], drive: Drive, terms: Mapping[str, Any]) -> Comparison | None:
    """Several counters are set side by side, and so is whatever was asked for a guarantee."""
    is_asked = any(each is not None for each in terms.values())
    do_count = all((each.is_counter or is_asked) and (drive.input or each.default_input) for each in built)
    # Traffic without a length has no point at which to compare.
    if len(built) == 1 or not do_count or (drive.traffic and drive.given is None):
        return None
    return comparison(built, drive.given, input=drive.input, **terms)


def _command(machines: list[AnyMachine], options: Mapping[str, Any]) -> str:
    """The command that does what was asked in Python. Capitals stand for what no command line can say."""
    words = [machine.spec or "MACHINE_FILE" for machine in machines]
    for name, given in options.items():
        flag = "--" + name.rstrip("_").replace("_", "-")
        is_repeated = isinstance(given, list | tuple) and name not in ("mix", "choose")
        for value in given if is_repeated else [given]:
            if value is True:
                words.append(flag)
            elif isinstance(value, Workload):
                words.append("WORKLOAD")
            elif value is not None and value is not False:
                text = shortest_text(value) if isinstance(value, Fraction) else value
                words.append(f"{flag}={name.upper() if isinstance(value, Mapping | list | tuple) else text}")
    return shlex.join(["smallreg", "report", *words, "-o", "report.html"])


def write_report(
    machines: AnyMachine | Iterable[AnyMachine],
    path: PathLike,
    *,
    epsilon: Number | None = None,
    delta: Number | None = None,
    max_count: Number | None = None,
    events: Number | Workload | None = None,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    reach: Selection | None = None,
    avoid: Selection | None = None,
    from_: Selection | None = None,
    quantile: Number | Iterable[Number] = (),
    likeliest_path: bool = False,
    choose: str | Sequence[str] | None = None,
    hardware: bool = True,
    trials: int | None = None,
    seed: int = 0,
    random_bits: int | None = None,
    lean: bool = False,
    rng_seed: int | None = None,
    command: str | None = None,
    warnings: Sequence[str] = (),
    progress: Progress = no_progress,
) -> None:
    """Analyse, build, simulate and pump each machine, and write what came out as one page.

    `epsilon` and `max_count` choose the guarantee, and the page says whether it is within `delta`. Several counters
    are set side by side. A machine that is no counter is described as a chain, unless one of those three is given.
    The slider and the simulation follow `events`, a count or a workload. `input`, `mix` and `traffic` are as in
    `fsm.distribution`.

    With a target to `reach`, the page opens with the wait for it, within `events` if those are given. `avoid`,
    `from_`, `quantile` and `choose` are as in `fsm.reach`, and `likeliest_path` is its `path`.

    Without `hardware`, nothing is built or simulated. `trials` and `seed` are the simulation's. With `random_bits` or
    `lean`, the page is about the machine as built so. `rng_seed` is that of a lean circuit.

    `machines` is one machine or several, and `path` the HTML file. `command` is shown as the way to make the page
    again, and `warnings` beside those that come up here. `progress` is called with the share that is done.
    It returns nothing.

    >>> import fsm, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(fsm.morris(bits=3), file := pathlib.Path(folder, "report.html"), reach=4, trials=200)
    ...     "after 15 steps on average" in file.read_text(encoding="utf-8")
    True
    """
    if not (ideals := list(machines) if isinstance(machines, Iterable) else [machines]):
        raise SmallregError("a report needs at least one counter")
    terms = {"epsilon": epsilon, "delta": delta, "max_count": max_count}
    building = {"random_bits": random_bits, "lean": lean, "rng_seed": rng_seed}
    wait: dict[str, Any] = {
        "avoid": avoid,
        "from_": from_,
        "quantile": quantile,
        "path": likeliest_path,
        "choose": choose,
    }
    driving = {"events": events, "input": input, "mix": mix, "traffic": traffic}
    options = terms | driving | {"reach": reach, **wait, "trials": trials, "seed": seed} | building
    if reach is None and any(given not in (None, (), False) for given in wait.values()):
        raise SmallregError("avoid, from_, quantile, likeliest_path and choose need a target to reach")
    with heard_warnings() as heard:
        built = [built_machine(ideal, random_bits, lean) for ideal in ideals]
        drive = Drive.of(built, events, input, mix, traffic, choose)
        if drive.traffic and any(each is not None for each in terms.values()):
            raise SmallregError("a guarantee needs one true count, and under traffic that is random")
        circuits = _circuits(ideals, built, drive.given, building) if hardware else [""] * len(built)
        compared = _compared(built, drive, terms)
        # A counter is not judged twice on the same terms, nor on two sets of terms against one δ.
        is_judged = compared and (delta is not None or (epsilon is not None and max_count is not None))
        guarantees = [each.guarantee for each in compared.counters] if compared and is_judged else [None] * len(built)
        entries: list[Entry] = []
        for ideal, own, counter, guarantee in zip(ideals, built, circuits, guarantees, strict=True):
            machine, given = drive.through(own)
            account = guarantee or account_of(machine, drive.input, given, **terms)
            answer = None
            if reach is not None:
                limit, step = None if events is None else given, {"input": drive.input, "mix": mix}
                target, wait["avoid"], wait["from_"] = own_states(own, machine, (reach, avoid, from_))
                answer = wait_answer(machine, WaitQuestion(target, **wait), limit, step, f"counter{len(entries)}")
            evidence: Evidence | str
            if isinstance(counter, Counter):
                simulated = drive.simulated(counter.machine, account)
                evidence = Evidence.gathered(counter, simulated, trials=trials, seed=seed, progress=progress)
            else:
                evidence = counter
            meant = machine if own is ideal else drive.through(ideal)[0]
            entries.append(Entry(machine, meant, account, evidence, answer))
        text = page(entries, command or _command(ideals, options), drive.given, [*warnings, *heard], compared)
    write_file(path, text)

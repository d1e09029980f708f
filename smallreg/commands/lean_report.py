"""`report --lean`: the page for each machine's lean circuit, with the guarantee of that circuit as built."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from fsm.analysis.headline import usual_steps
from fsm.base.errors import SmallregError
from fsm.base.files import write_file
from fsm.formats.workloads import workload
from fsm.model.product import AnyMachine
from fsm.model.workload import Workload
from hdl.circuits.counter import Counter
from smallreg.commands import options
from smallreg.report.chain_section import ChainStory
from smallreg.report.page import Entry, account_of, hardware_for, page
from smallreg.report.section import Evidence


def _circuit(ideal: AnyMachine, given: Workload | None, random_bits: int | None, rng_seed: int | None) -> Counter | str:
    plain = hardware_for(options.as_built(ideal, random_bits, lean=True), given)
    if isinstance(plain, str):
        return plain
    path = plain.datapath
    seed = rng_seed if path.word_bits or path.has_random_start else None
    return Counter(ideal, lean=True, random_bits=random_bits, rng_seed=seed, weight_bits=path.weight_bits or None)


def write_lean_report(
    ideals: Sequence[AnyMachine],
    file: Path,
    random_bits: int | None,
    rng_seed: int | None,
    *,
    events: Workload | None,
    input: str,
    epsilon: Fraction | None,
    delta: Fraction | None,
    max_count: int | None,
    **simulating: Any,
) -> None:
    circuits = [_circuit(ideal, events, random_bits, rng_seed) for ideal in ideals]
    is_seeded = any(isinstance(each, Counter) and each.options["rng_seed"] is not None for each in circuits)
    if rng_seed is not None and not is_seeded:
        raise SmallregError("--rng-seed takes no part here: no circuit on this page has a generator")
    entries: list[Entry] = []
    for ideal, circuit in zip(ideals, circuits, strict=True):
        built, own = options.as_built(ideal, random_bits, lean=True), ideal.base.counted_input(input)
        account = account_of(built, own, events, epsilon, delta, max_count, is_counter=ideal.is_counter)
        if isinstance(circuit, str):
            entries.append((built, account, circuit))
            continue
        simulated = events or workload(
            account.usual_steps if isinstance(account, ChainStory) else usual_steps(built, own), input=own
        )
        entries.append((built, account, Evidence.gathered(circuit, simulated, **simulating)))
    write_file(file, page(entries, options.command_line(), delta, events))

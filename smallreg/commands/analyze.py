"""`analyze`: each option asks one question, in `counter_answers.py`, `chain_answers.py` or `wait_answers.py`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError, located
from smallreg.commands import options, subjects
from smallreg.commands.combinations import was_typed
from smallreg.commands.printing import about, progress, show

if TYPE_CHECKING:
    from fsm.model.product import AnyMachine

_WORKLOADS = ("--events", "--sequence", "--trace")
_ABOUT_ALL_STATES = ("--distribution", "--memory", "--by", "--epsilon")
_OTHER_QUESTIONS = ("--mix", "--max-count", "--delta", "--reach", "--steady-state", "--reading", "--structure")


def _subject(
    specs: tuple[str, ...], random_bits: int | None, lean: bool, asked: dict[str, Any]
) -> tuple[AnyMachine, list[tuple[str, str]]]:
    """The machine, with any traffic in it. The STATEs that were `asked` about become those of that machine."""
    from fsm.designer.building import built_machine
    from fsm.model.traffic_product import under_traffic

    if subjects.is_circuit(specs):
        extracted, rows = subjects.circuit_from(specs)
        asked |= subjects.asked_states(extracted, asked)
        return extracted, rows
    if len(specs) > 1:
        raise SmallregError(f"analyze takes one SPEC, not {len(specs)}; `compare` takes several")
    own = built_machine(subjects.machines_from(specs)[0], random_bits, lean)
    asked |= subjects.asked_states(product := under_traffic(own, asked["traffic"]), asked, own)
    return product, []


@click.command(short_help="Exact answers: distribution, worst case, reach, steady state.", epilog=subjects.EPILOG)
@subjects.specs_or_circuit
@options.workload
@options.together(options.epsilon, options.max_count, options.min_count)
@click.option("--delta", type=options.NUMBER, help="Find the counts that fail at most this often.")
@click.option("--distribution", is_flag=True, help="List every code's probability.")
@click.option("--exact", is_flag=True, help="Probabilities as fractions; for small cases.")
@click.option("--memory", is_flag=True, help="The distribution of the bits in use, plain and self-delimiting.")
@options.waits
@click.option("--visits", is_flag=True, help="The mean times in each state: during the workload, or until --reach.")
@click.option("--by", metavar="FIELD", help="The distribution of one field, such as the --state of `extract`.")
@click.option("--steady-state", is_flag=True, help="The share of the long run in each state.")
@click.option(
    "--reading", type=options.COUNT, metavar="CODE", help="A confidence interval for the count behind a code."
)
@click.option("--confidence", type=options.NUMBER, default="0.95", show_default=True, help="Its level.")
@click.option("--structure", is_flag=True, help="Reachable, transient, recurrent and absorbing states, and periods.")
@click.option("--work", type=options.EVENTS, default=limits.WORK, help="The budget for large chains.  [default: 1e10]")
@options.together(options.random_bits, options.lean, options.as_json)
def analyze(
    specs: tuple[str, ...], random_bits: int | None, lean: bool, work: int, as_json: bool, **asked: Any
) -> None:
    """Answer questions about one SPEC or circuit exactly. Several can be asked at once.

    With none, state a counter's guarantee, or describe any other machine as a chain.
    """
    from fsm.model.fields import field_values
    from smallreg.commands import chain_answers, counter_answers, wait_answers
    from smallreg.commands.answers import Answer

    machine, traffic_rows = _subject(specs, random_bits, lean, asked)
    input, mix, epsilon, by = (asked[name] for name in ("input", "mix", "epsilon", "by"))
    # Without a count, a mix is that of the questions without an end.
    workload = options.workload_from(asked | {"traffic": (), "mix": None if asked["events"] is None else mix})
    if by is not None:
        with located("--by"):
            field_values(machine.flatten(), by)
    with progress("Analysing") as bar:
        answer = Answer(machine, input, mix, epsilon, by, work, bar, *about(machine))
        answer.rows += traffic_rows
        answer.add_start(is_given=was_typed("--start"))
        # With --from, or a choice alone, --events only limits the wait.
        is_driven = asked["choose"] is None or was_typed("--input", "--mix")
        if workload is not None and is_driven and not asked["from_"]:
            shown = {"listed": asked["distribution"], "exact": asked["exact"], "memory": asked["memory"]}
            try:
                counter_answers.distribution(answer, workload, asked["quantile"], **shown)
            except LimitError as error:
                # The chance to reach needs only its target, and may be within the budget where all states are not.
                if not asked["reach"] or was_typed(*_ABOUT_ALL_STATES):
                    raise
                answer.add("its state by then", f"not worked out: {error}")
        if asked["max_count"] is not None:
            counter_answers.worst_case(answer, epsilon, asked["max_count"], asked["min_count"])
        if asked["delta"] is not None:
            counter_answers.useful_range(answer, epsilon, asked["delta"], asked["max_count"])
        target, choose = wait_answers.Target(asked["reach"], asked["avoid"]), asked["choose"]
        if asked["reach"] and is_driven:
            # Under a sequence or a trace, only the estimate has quantiles.
            quantiles = () if was_typed("--sequence", "--trace") else asked["quantile"]
            wait_answers.reach(answer, target, workload, asked["from_"], quantiles, asked["path"] and choose is None)
        if choose is not None:
            wait_answers.choices(answer, target, choose, asked["events"], asked["path"])
        if asked["visits"]:
            chain_answers.visits(answer, asked["reach"], asked["avoid"], workload)
        if asked["steady_state"] or mix is not None:
            chain_answers.long_run(answer)
        if asked["reading"] is not None:
            counter_answers.interval(answer, asked["reading"], asked["confidence"])
        if asked["structure"]:
            chain_answers.structure(answer)
        if not was_typed(*_WORKLOADS, *_OTHER_QUESTIONS):
            (chain_answers.summary if answer.is_chain else counter_answers.guarantee)(answer)
    show(as_json, answer.keys, answer.rows, *answer.tables)

"""Asks about any chain, and puts the results into words: how often it is where, and where it ends."""

from collections.abc import Sequence

import fsm
from fsm.base.errors import LimitError
from fsm.base.text import count_text, one_line
from fsm.model.workload import Workload
from fsm.questions.structure import Structure
from smallreg.commands.answers import AMOUNT_DIGITS, MOST_ROWS, Answer, amount_text, chance_text, either

_MOST_CLASSES = 10


def visits(answer: Answer, targets: Sequence[str], avoid: Sequence[str], workload: Workload | None) -> None:
    """During the `workload`, or else before any of the other states."""
    if workload is None:
        found = fsm.visits(answer.machine, until=targets, avoid=avoid or None, progress=answer.progress, **answer.step)
        heading = f"visits before {either([*targets, *avoid])}"
    else:
        found = fsm.visits(answer.machine, workload, **answer.budget)
        heading = f"visits at times 0 to {count_text(workload.steps)}"
    answer.keys |= found.json_keys(answer.by)
    answer.add_labels(found.labels, "visits to {}", amount_text)
    answer.add_states(found, heading, amount_text)


def long_run(answer: Answer) -> None:
    found = fsm.long_run(answer.machine, progress=answer.progress, **answer.step)
    answer.keys |= found.json_keys(answer.by)
    if answer.mean_name:
        answer.add(f"{answer.mean_name}, long run", found.mean.amount(AMOUNT_DIGITS))
    answer.add_mean_code(found, ", long run")
    answer.add_labels(found.labels, "in {}, long run", chance_text)
    answer.add_states(found, "share of the long run", chance_text)


def structure(answer: Answer, found: Structure | None = None) -> None:
    found = found or fsm.structure(answer.machine, **answer.step)
    answer.keys |= found.json_keys()
    for kind in ("reachable", "transient", "absorbing"):
        answer.add(kind, answer.some(getattr(found, kind)))
    cycling = [(codes, period) for codes, period in zip(found.recurrent, found.periods, strict=True) if len(codes) > 1]
    for codes, period in cycling[:_MOST_CLASSES]:
        answer.add("recurrent class", f"{answer.some(codes)}, period {period:,}")


def summary(answer: Answer) -> None:
    from fsm.questions.summary import summary_of

    try:
        found = summary_of(answer.machine, answer.input, answer.progress)
    except LimitError as error:
        structure(answer)
        return answer.add("where it ends", f"not worked out: {one_line(str(error))}")
    structure(answer, found.structure)
    answer.keys |= found.json_keys()
    if len(found.endings) > 1:
        for ending in found.endings[:MOST_ROWS]:
            answer.add(f"ends in {found.ending_text(ending)}", chance_text(ending.chance))
    if found.structure.transient:
        answer.add("mean steps to get there", amount_text(found.mean_wait))
    answer.add("settles", found.settling_text)
    answer.add_labels(found.long_run.labels, "in {}, long run", chance_text)
    answer.tables.append(found.sentence)

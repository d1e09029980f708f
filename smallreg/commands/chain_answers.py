"""Asks about any chain, and puts the results into words: what it reaches, how often it is where, and where it ends."""

import math
from collections.abc import Sequence
from fractions import Fraction

import fsm
from fsm.base.errors import LimitError, quoted
from fsm.base.text import count_text, one_line, quantity
from fsm.model.workload import Workload
from fsm.questions.structure import Structure
from smallreg.commands.answers import AMOUNT_DIGITS, MOST_ROWS, Answer, Figure, chance_text

_MOST_CLASSES = 10


def _either(states: Sequence[str]) -> str:
    return " or ".join(map(quoted, dict.fromkeys(states)))


def _amount_text(amount: Figure) -> str:
    assert not isinstance(amount, Fraction)
    return "above 1e308" if math.isinf(amount) and math.isfinite(amount.low) else amount.amount(AMOUNT_DIGITS)


def reach(answer: Answer, targets: Sequence[str], avoid: Sequence[str], workload: Workload | None) -> None:
    # One state goes as a text, for a product of any size has the label `saturated`.
    target = targets[0] if len(set(targets)) == 1 else targets
    mix = answer.mix if workload is None else None
    found = fsm.reach(
        answer.machine, target, events=workload, avoid=avoid or None, input=answer.input, mix=mix, **answer.budget
    )
    answer.keys |= found.json_keys()
    reaches = f"reaches {_either(targets)}" + (f" before {_either(avoid)}" if avoid else "")
    if (wait := found.wait) is None:
        answer.add(reaches, f"{chance_text(found)}, on the way")
        return
    when = "ever" if found.steps is None else f"within {quantity(found.steps, 'step')}"
    answer.add(reaches, f"{chance_text(found)}, {when}")
    if wait.mean is None or wait.variance is None:
        answer.add("mean steps", f"not worked out: {one_line(wait.obstacle)}")
        return
    is_sure = math.isfinite(wait.mean.low)
    remark = ", without that limit" if found.steps is not None else ""
    answer.add("mean steps", _amount_text(wait.mean) + (remark if is_sure else ", since it may never arrive"))
    answer.add("their variance", _amount_text(wait.variance))
    if wait.mean_if_reached is not None and not is_sure:
        answer.add("mean steps if ever reached", _amount_text(wait.mean_if_reached))
    if wait.mean_count is not None:
        counted = answer.input or answer.machine.default_input
        answer.add(f"events of {quoted(counted)} in them", wait.mean_count.amount())


def visits(answer: Answer, targets: Sequence[str], avoid: Sequence[str], workload: Workload | None) -> None:
    """During the `workload`, or else before any of the other states."""
    if workload is None:
        found = fsm.visits(answer.machine, until=targets, avoid=avoid or None, progress=answer.progress, **answer.step)
        heading = f"visits before {_either([*targets, *avoid])}"
    else:
        found = fsm.visits(answer.machine, workload, **answer.budget)
        heading = f"visits at times 0 to {count_text(workload.steps)}"
    answer.keys |= found.json_keys(answer.by)
    answer.add_labels(found.labels, "visits to {}", _amount_text)
    answer.add_states(found, heading, _amount_text)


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
        answer.add("mean steps to get there", _amount_text(found.mean_wait))
    answer.add("settles", found.settling_text)
    answer.add_labels(found.long_run.labels, "in {}, long run", chance_text)
    answer.tables.append(found.sentence)

"""Asks for a distribution, and for what a counter guarantees, and puts the results into words."""

from collections.abc import Sequence
from fractions import Fraction

import fsm
from fsm.base.errors import quoted
from fsm.base.known import UNDERFLOW, Known, count_limit_text
from fsm.base.levels import level_text
from fsm.base.text import amount_text, count_text, events_text, percent_text
from fsm.bounds.sources import jensen_bound, source_bounds
from fsm.model.driven import counting
from fsm.model.workload import Workload
from fsm.results.distribution import Distribution
from smallreg.commands.answers import AMOUNT_DIGITS, CHANCE_DIGITS, MOST_ROWS, Answer, chance_text
from smallreg.commands.promises import promise_answer, source_keys, source_rows


def _size(answer: Answer, law: Distribution) -> None:
    workload = law.workload
    has_count = not answer.is_chain and workload.input is not None
    if workload.is_random or law.events != workload.steps or not has_count:
        answer.add("steps", count_text(workload.steps))
    if has_count and workload.is_random:
        answer.add(f"mean count of {quoted(workload.input)}", amount_text(float(workload.mean_count), AMOUNT_DIGITS))
    elif has_count:
        answer.add("events", count_text(law.events))


def _figures(answer: Answer, law: Distribution, quantiles: Sequence[Fraction], jensen: float | None) -> None:
    """`jensen` is that bound on the mean code, where it holds."""
    epsilon = answer.epsilon
    _size(answer, law)
    if answer.mean_name:
        answer.add(answer.mean_name, law.mean.amount(AMOUNT_DIGITS))
        answer.add("variance", f"{law.variance.amount(AMOUNT_DIGITS)} (deviation {law.deviation.amount()})")
    if not answer.is_chain:
        answer.add("saturated", chance_text(law.exact_saturated()))
    if epsilon is not None:
        failure = chance_text(law.exact_failure(epsilon))
        answer.add("failure", f"{failure} are off by more than {percent_text(epsilon, CHANCE_DIGITS)}")
    if law.machine is law.states_of:
        bound = Known.exactly(jensen).amount_at_most(CHANCE_DIGITS) if jensen is not None else None
        remark = f"; Jensen proves at most log₂(n + 1) = {bound}" if bound else ""
        answer.add_mean_code(law.occupancy, remark=remark)
    answer.add_labels(law.labels, "in {}", chance_text)
    if law.dropped or law.resolution:
        mass, moved = (Known.exactly(error).amount_at_most(2) for error in (law.dropped, law.resolution))
        answer.add("accuracy", f"mass within {mass}, estimates within {moved}")
        if epsilon is not None:
            answer.add("failure at most", law.failure(epsilon).percent_at_most(CHANCE_DIGITS))
    for level in dict.fromkeys(quantiles):
        value = law.quantile(level)
        is_state = answer.machine.base.is_by_name and not answer.mean_name and value.low == value.high
        text = f"{answer.called(int(value))}, in the order of the states" if is_state else value.amount()
        answer.add(f"quantile {level_text(level).removesuffix('.0')}", text)


def _lengths(answer: Answer, law: Distribution) -> None:
    for heading, is_delimited in (("bits in use", False), ("bits, self-delimiting", True)):
        chances, tails = law.lengths(is_delimited), law.longer_than(is_delimited)
        lines = [(bits, chance_text(chance), chance_text(tails[bits])) for bits, chance in chances.items()]
        answer.tables.append([(heading, "probability", "of more"), *lines])


def _listing(answer: Answer, law: Distribution) -> None:
    """Every code; or every estimate, for a product that is too large to flatten."""
    if law.states_of is None:
        # On a grid the rows are its cells, whose places are exact.
        heading = "estimate, rounded to a grid" if law.resolution else "estimate"
        values = enumerate(law.estimates.tolist())
        lines = [(amount_text(value, AMOUNT_DIGITS), chance_text(law.known_probability(at))) for at, value in values]
        answer.tables.append([(heading, "probability"), *lines])
        return
    chances = {code: chance_text(chance) for code, chance in law.occupancy.known_by_code().items()}
    if answer.is_chain:
        answer.add_table(["probability"], {code: [chance] for code, chance in chances.items()})
    else:
        rows = {code: (amount_text(law.machine.estimate(code)), chance) for code, chance in chances.items()}
        answer.add_table(("estimate", "probability"), rows)
    if law.fractions is None and law.has_lost_states:
        answer.tables.append(f"Every other code has a probability below {UNDERFLOW:g}.")


def distribution(
    answer: Answer, workload: Workload, quantiles: Sequence[Fraction], *, listed: bool, exact: bool, memory: bool
) -> None:
    base, by = answer.machine.base, answer.by
    law = fsm.distribution(answer.machine, workload, exact=exact, **answer.budget)
    # A chain is told by its states, unless its fields say more.
    by_states = answer.is_chain and by is None and not base.fields
    listed = listed or exact or (by_states and base.states <= MOST_ROWS)
    answer.keys |= law.json_keys(epsilon=answer.epsilon, quantiles=quantiles, listed=listed, memory=memory, by=by)
    jensen = None if base is not answer.machine or law.workload.is_random else jensen_bound(base, law.events)
    if jensen is not None:
        answer.keys["mean_code_bound"] = jensen
    _figures(answer, law, quantiles, jensen)
    if memory:
        _lengths(answer, law)
    if listed:
        _listing(answer, law)
    if by is not None or (by_states and not listed):
        answer.add_states(law.occupancy, "probability", chance_text)


def worst_case(answer: Answer, epsilon: Fraction, max_count: int, min_count: int | None) -> None:
    counter = counting(answer.machine, answer.input)
    worst = fsm.worst_case(counter, max_count=max_count, min_count=min_count, epsilon=epsilon, **answer.budget)
    bounds = source_bounds(counter, epsilon)
    answer.keys |= worst.json_keys() | source_keys(bounds)
    is_settled = worst.checked is None
    name, failure = ("worst failure", worst.known) if is_settled else ("worst failure found", worst.found)
    first = f"from {count_text(min_count)} " if min_count else ""
    answer.add(name, f"{chance_text(failure)}, {first}up to {events_text(max_count)}")
    # Where all that is known is a bound, no count is known to be the worst.
    if failure.low or not worst.bound:
        answer.add("at", events_text(worst.events))
    if not is_settled:
        answer.add("no count is above", f"{worst.known.percent_at_most(CHANCE_DIGITS)}; raise --work to close the gap")
    answer.rows += source_rows(bounds)


def useful_range(answer: Answer, epsilon: Fraction, delta: Fraction, max_count: int | None) -> None:
    found = fsm.useful_range(
        answer.machine, epsilon=epsilon, delta=delta, max_count=max_count, input=answer.input, **answer.budget
    )
    answer.keys |= found.json_keys()
    answer.add("keeps the promise", f"at every count up to {count_limit_text(found.max_count, is_upper=False)}")
    longest = "none"
    if found.longest is not None:
        first, last = found.longest
        longest = f"{count_limit_text(first, is_upper=True)} to {count_limit_text(last, is_upper=False)}"
    answer.add("longest range", longest)


def interval(answer: Answer, code: int, confidence: Fraction) -> None:
    low, high = fsm.confidence_interval(answer.machine, code, confidence=confidence, input=answer.input)
    answer.keys |= {"estimate": answer.machine.estimate(code), "interval": (low, high)}
    answer.add(f"code {code} reads", amount_text(answer.machine.estimate(code)))
    lowest = count_limit_text(low, is_upper=False)
    last = lowest if high is None else count_limit_text(high, is_upper=True)
    events = "1 event" if last == "1" else f"{last} events"
    text = f"{events} or more" if high is None else f"{lowest} to {events}"
    answer.add(f"{percent_text(confidence, CHANCE_DIGITS)} interval", text)


def guarantee(answer: Answer) -> None:
    from fsm.questions.guarantee import guarantee_of

    found = guarantee_of(answer.machine, input=answer.input, epsilon=answer.epsilon)
    keys, rows = promise_answer(answer.machine, found)
    answer.keys |= keys
    answer.rows += rows
    answer.tables.append(found.sentence)

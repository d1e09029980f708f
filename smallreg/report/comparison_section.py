"""What a page of several counters opens with: which keep the promise, in a sentence, a table and a chart."""

from typing import Any

from matplotlib.axes import Axes

from fsm.base.text import listed, one_line, percent_text
from fsm.questions.comparison import Compared, Comparison
from fsm.questions.summary import few_digits
from smallreg import figures
from smallreg.report import section

_NAME_WIDTH = 60
# For one counter, and for several.
_VERBS = {
    False: ("breaks the promise", "break the promise"),
    None: ("is not shown to keep the promise", "are not shown to keep the promise"),
    True: ("keeps the promise", "keep the promise"),
}


def _name(compared: Compared) -> str:
    return one_line(compared.counter.name, _NAME_WIDTH)


def _sentence(found: Comparison) -> str:
    if found.delta is None and (workload := found.counters[0].law.workload).is_random:
        means = [f"{few_digits(each.law.mean)} for {_name(each)}" for each in found.counters]
        return f"After {workload.text}, the mean estimate is {listed(means, 'and')}."
    if found.delta is None:
        least = min(each.guarantee.worst.known.high for each in found.counters)
        best = [each for each in found.counters if each.guarantee.worst.known.low <= least]
        error = f"off by over {percent_text(found.epsilon, 6)}"
        if len(best) == len(found.counters):
            return f"At its worst count, none of these counters is shown to be {error} less often than another."
        winners = listed([_name(each) for each in best], "and")
        return f"At the worst count, {winners} {'is' if len(best) == 1 else 'are'} {error} least often."
    clauses = []
    for is_kept, verbs in _VERBS.items():
        alike = [each for each in found.counters if each.guarantee.is_promise_kept is is_kept]
        if names := [_name(each) for each in alike]:
            clauses.append(f"{listed(names, 'and')} {verbs[len(names) > 1]}")
    return "; ".join(clauses) + "."


def _plot(found: Comparison, ax: Axes) -> Axes:
    for each in found.counters:
        terms: dict[str, Any] = {"max_count": each.guarantee.max_count, "worst": each.guarantee.worst}
        figures.plot_failure(each.counter, epsilon=found.epsilon, delta=found.delta, **terms, bounds=False, ax=ax)
    return ax


def comparison_section(found: Comparison) -> dict[str, Any]:
    """The values for the template."""
    return {
        "sentence": _sentence(found),
        "terms": found.sentence,
        "rows": found.rows,
        "tones": [section.tone_of(each.guarantee) if found.delta else "plain" for each in found.counters],
        "chart": section.chart("comparison", lambda ax: _plot(found, ax)),
    }

"""What the report says about a machine that counts nothing."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from fsm.base.errors import LimitError, quoted
from fsm.base.known import Known
from fsm.base.text import count_text, one_line, percent_text, quantity
from fsm.model.workload import Run, Workload
from fsm.pictures import chain_charts
from fsm.questions.account import ChainStory
from fsm.questions.along import laws_along
from fsm.questions.reach import reach
from fsm.questions.summary import Place, Summary, few_digits
from fsm.results.distribution import Distribution
from smallreg.report import section
from smallreg.report.explorer.data import Explorer
from smallreg.report.explorer.stops import Shares, Stop, steps_along
from smallreg.report.explorer.trial import trial_data
from smallreg.report.section import Evidence

_DIGITS = 4
_MOST_ROWS = 12
_MOST_NUMBERS = 5
_EVEN_STOPS = 24


def _laws(story: ChainStory) -> tuple[list[Distribution], int]:
    """The distributions along the way, and the steps at which the slider begins.

    A run of one step goes on to the horizon, and any other workload is followed to its end.
    """
    whole, horizon = story.given and story.given.on(story.machine), story.summary.horizon
    start = whole.steps if whole else story.usual_steps
    if whole is None or isinstance(whole.plan, Run):
        whole = Workload(Run(story.step, max(horizon, start)), story.input).on(story.machine)
    evenly = {whole.steps * stop // _EVEN_STOPS for stop in range(_EVEN_STOPS)} if isinstance(whole.plan, Run) else ()
    steps = sorted({start, *evenly, *steps_along(whole, story.machine.states)})
    return list(laws_along(story.machine, whole, steps)), start


def _percent(share: Known | Fraction) -> str:
    return share.percent(_DIGITS) if isinstance(share, Known) else percent_text(share, _DIGITS)


def _stop(summary: Summary, law: Distribution, chances: list[Place]) -> Stop:
    steps = law.workload.steps
    values = {"steps": count_text(steps)}
    if name := summary.naming.estimate_name:
        values[f"mean {one_line(name, 20)}"] = few_digits(law.mean)
    for name, states, _ in chances[: _MOST_NUMBERS - len(values)]:
        values[name] = _percent(law.occupancy.total(states))
    numbers = {f"number{index}": named for index, named in enumerate(values.items())}
    return Stop(steps, quantity(steps, "step"), numbers, [Shares.of(law)])


def _explorer(story: ChainStory, evidence: Evidence | str, laws: list[Distribution], start: int) -> Explorer:
    machine, summary, input = story.machine, story.summary, story.input or story.machine.inputs[0]
    chances = [each._replace(text=f"in {quoted(each.text, 20)}") for each in summary.marked]
    if summary.has_end and not any(map(summary.is_the_end, summary.naming.labels.values())):
        chances.insert(0, Place("has ended", summary.final.nonzero()[0], Known.exactly(1)))
    view = Explorer(machine, input, [_stop(summary, law, chances) for law in laws], start, is_chain=True)
    if isinstance(evidence, str):
        return view
    trial = trial_data(evidence.counter, evidence.wave, input, machine)
    return replace(view, trial=trial, notes=evidence.notes(machine))


def _wait_cells(summary: Summary, name: str) -> tuple[str, str]:
    """The chance that it is ever reached, and the mean wait if it is."""
    chance = mean = "not worked out"
    with suppress(LimitError):
        found = reach(summary.chain, name)
        chance = _percent(found)
        if found.wait and (steps := found.wait.mean_if_reached) is not None:
            mean = few_digits(steps) if steps.high else "it starts there"
        elif not found.high:
            mean = "never"
    return chance, mean


def _tables(summary: Summary) -> dict[str, list[tuple[str, ...]]]:
    """By name, each under its headings."""
    phases, share = summary.naming.phases, "Share of the long run"
    shares = {each.text: (one_line(each.text, 60), _percent(each.chance)) for each in summary.marked}
    named = [(*cells, *_wait_cells(summary, name)) for name, cells in shares.items() if name not in phases]
    every = {*summary.naming.labels, *(summary.chain.names.values() if summary.chain.is_by_name else ())}
    if left_out := len(every) - len(named):
        named.append((f"and {left_out:,} more", "", "", ""))
    ends = [(each.text, _percent(each.chance)) for each in summary.places[:_MOST_ROWS]]
    if more := len(summary.places) - len(ends):
        ends.append((f"and {more:,} less likely", ""))
    kind = "State" if summary.chain.is_by_name else "Label"
    tables: dict[str, list[tuple[str, ...]]] = {
        "ends": [("Ends in", "Probability"), *(ends if len(ends) > 1 else ())],
        "named": [(kind, share, "Ever reached", "Mean steps if reached"), *named],
        "phases": [
            ("Phase of traffic", "Share once it has ended" if summary.has_end else share),
            *(cells for name, cells in shares.items() if name in phases),
        ],
    }
    return {name: rows for name, rows in tables.items() if len(rows) > 1}


def chain_section(story: ChainStory, evidence: Evidence | str, prefix: str) -> dict[str, Any]:
    """The values for the template. `evidence` may be the reason why there is none."""
    summary, (laws, start) = story.summary, _laws(story)
    plots = chain_charts.plots_of(summary, laws)
    return {
        "sentence": story.sentence,
        "tone": "plain",
        "story": story,
        "explorer": _explorer(story, evidence, laws, start),
        "charts": [section.chart(f"{prefix}-{name}", plot) for name, plot in plots.items()],
        "tables": _tables(summary),
    }

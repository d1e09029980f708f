"""`analyze`: its options, and the questions that they ask."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

import click

from fsm.base import limits
from fsm.base.errors import SmallregError, located, quoted
from fsm.base.numbers import parse_number
from smallreg.commands import options
from smallreg.commands.answers import Answer
from smallreg.commands.printing import about, progress, show


def _pairs(option: str, text: str) -> list[tuple[str, Fraction]]:
    """`inc=1000,decay=3`."""
    pairs = [pair.replace(":", "=").rpartition("=") for pair in text.split(",")]
    with located(option):
        if not all(name for name, _, _ in pairs):
            raise SmallregError(f"write it like inc=1000,decay=3, not {quoted(text)}")
        return [(name.strip(), parse_number(value)) for name, _, value in pairs]


def _shares(text: str) -> dict[str, Fraction]:
    pairs = _pairs("--mix", text)
    if len(dict(pairs)) < len(pairs):
        raise SmallregError(f"--mix: an input is given twice in {quoted(text)}")
    return dict(pairs)


@click.command(short_help="Exact answers: distribution, worst case, reach, steady state.")
@options.spec
@click.option("--events", type=options.EVENTS, help="The state after this many events.")
@click.option("--sequence", metavar="INPUT=N,...", help="The state after these inputs, such as inc=1000,decay=3.")
@options.together(options.epsilon, options.max_count)
@click.option("--delta", type=options.NUMBER, help="Find the counts that fail at most this often.")
@click.option("--distribution", is_flag=True, help="List every code's probability.")
@click.option("--exact", is_flag=True, help="Probabilities as fractions; for small cases.")
@click.option("--quantile", type=options.NUMBER, multiple=True, help="A quantile of the estimate; may be repeated.")
@click.option("--memory", is_flag=True, help="The distribution of the bits in use.")
@click.option("--reach", metavar="LABEL", help="The chance and the time to reach a label, within --events if given.")
@click.option("--steady-state", is_flag=True, help="The share of the long run in each state.")
@click.option("--mix", metavar="INPUT=W,...", help="Each step takes a random input, such as inc=50,decay=1.")
@click.option(
    "--reading", type=options.COUNT, metavar="CODE", help="A confidence interval for the count behind a code."
)
@click.option("--confidence", type=options.NUMBER, help="Its level.  [default: 0.95]")
@click.option("--structure", is_flag=True, help="Reachable, transient, recurrent and absorbing states, and periods.")
@click.option("--work", type=options.EVENTS, default=limits.WORK, help="The budget for large chains.  [default: 1e10]")
@options.together(options.random_bits, options.as_json)
def analyze(spec: str, random_bits: int | None, work: int, as_json: bool, **asked: Any) -> None:
    """Answer questions about SPEC exactly. Several can be asked at once; with none, state its guarantee."""
    given = {name for name, value in asked.items() if value is not None and value is not False and value != ()}
    machine = options.machine_from(spec, random_bits)
    with progress("Analysing") as bar:
        answer = Answer(machine, asked["epsilon"], work, bar, *about(machine))
        details = asked["distribution"], asked["exact"], asked["quantile"], asked["memory"]
        if "sequence" in given:
            answer.after(_pairs("--sequence", asked["sequence"]), *details)
        if "mix" in given:
            from fsm.model.mixing import mixed

            answer = replace(answer, machine=mixed(machine, _shares(asked["mix"])))
        if "events" in given:
            answer.after(asked["events"], *details)
        if "max_count" in given:
            answer.worst(asked["max_count"])
        if "delta" in given:
            answer.useful(asked["delta"], asked["max_count"])
        if "reach" in given:
            answer.reach(asked["reach"], asked["events"])
        if given & {"steady_state", "mix"}:
            answer.steady()
        if "reading" in given:
            answer.interval(asked["reading"], asked["confidence"] if "confidence" in given else Fraction(95, 100))
        if "structure" in given:
            answer.structure()
        if given <= {"epsilon"}:
            answer.overview()
    show(as_json, answer.keys, answer.rows, *answer.tables)

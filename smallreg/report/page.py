"""One offline HTML page for one counter or several."""

import re
import shlex
from collections.abc import Iterable, Sequence

import jinja2
from markupsafe import Markup, escape

from fsm.analysis.headline import Headline, headline, usual_events
from fsm.base.errors import LimitError, SmallregError
from fsm.base.files import PathLike, write_file
from fsm.base.numbers import Number, shortest_text, to_fraction
from fsm.base.progress import Progress, no_progress
from fsm.base.text import amount_text, count_text, percent_text
from fsm.formats.workloads import workload
from fsm.model.driven import counting
from fsm.model.machine import INC
from fsm.model.product import AnyMachine
from fsm.model.workload import Workload
from hdl.circuits.counter import Counter
from smallreg.report.section import Evidence, section

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("smallreg.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)
_TEMPLATES.filters.update(
    amount=amount_text,
    count=count_text,
    percent=percent_text,
    ticks=lambda text: Markup(re.sub(r"`([^`]*)`", r"<code>\1</code>", str(escape(text)))),
)


def page(
    entries: Sequence[tuple[AnyMachine, Headline, Evidence | str]], command: str, delta: Number | None = None
) -> str:
    sections = [section(*entry, delta, f"counter{index}") for index, entry in enumerate(entries)]
    return _TEMPLATES.get_template("report.html").render(sections=sections, command=command)


def write_report(
    machines: AnyMachine | Iterable[AnyMachine],
    path: PathLike,
    *,
    epsilon: Number | None = None,
    delta: Number | None = None,
    max_count: Number | None = None,
    events: Number | Workload | None = None,
    input: str | None = None,
    trials: int | None = None,
    seed: int = 0,
    command: str | None = None,
    progress: Progress = no_progress,
) -> None:
    """Analyse, build, simulate and pump each machine, and write what came out as one page.

    `epsilon` and `max_count` choose the guarantee, `delta` is marked in the figure of the failure, and
    `events`, a count or a workload, `trials` and `seed` are the simulation's. `input` is the counting input: the
    workload's, or else `inc`. `command` is shown as the way to make the page again.
    """
    listed = list(machines) if isinstance(machines, Iterable) else [machines]
    if not listed:
        raise SmallregError("a report needs at least one counter")
    input = input or (events.input if isinstance(events, Workload) else INC)
    entries: list[tuple[AnyMachine, Headline, Evidence | str]] = []
    for machine in listed:
        guarantee = headline(machine, epsilon=epsilon, max_count=max_count, input=input)
        try:
            counter = Counter(machine)
        except LimitError as error:
            entries.append((machine, guarantee, str(error)))
        else:
            given = usual_events(counting(counter.machine, input)) if events is None else events
            simulated = given if isinstance(given, Workload) else workload(given, input=input)
            evidence = Evidence.gathered(counter, simulated, trials=trials, seed=seed, progress=progress)
            entries.append((machine, guarantee, evidence))
    if command is None:
        numbers = {
            "epsilon": epsilon,
            "delta": delta,
            "max-count": max_count,
            "events": None if isinstance(events, Workload) else events,
            "trials": trials,
            "seed": seed,
        }
        options = [
            f"--{name}={shortest_text(to_fraction(value))}" for name, value in numbers.items() if value is not None
        ]
        if input != INC:
            options.append(f"--input={input}")
        if isinstance(events, Workload):
            options.append("WORKLOAD")
        specs = [machine.spec or "MACHINE_FILE" for machine in listed]
        command = shlex.join(["smallreg", "report", *specs, *options, "-o", "report.html"])
    write_file(path, page(entries, command, delta))

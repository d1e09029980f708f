"""The report of `check`: a user's circuit as it is meant, beside the same circuit as it runs."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fsm.base.errors import SmallregError, quoted
from fsm.base.files import PathLike
from fsm.base.known import Known
from fsm.base.text import count_text, one_line
from fsm.base.writing import write_file
from fsm.model.machine import Machine
from fsm.model.naming import Naming
from fsm.pictures import charts
from fsm.pictures.charts import legend_below, plot_bars, plot_distribution, prepared
from fsm.pictures.series import Series, literal
from fsm.pictures.style import INK, SKY
from fsm.questions.along import laws_along
from fsm.results.distribution import Distribution
from hdl.checking.verdict import Check, Gap
from hdl.sim.fit import Failure
from hdl.sim.subjects import CODE, ESTIMATE, Subject, subjects_of, tallies_of
from smallreg.report import section
from smallreg.report.explorer.data import Explorer
from smallreg.report.explorer.states import shown_inputs
from smallreg.report.explorer.stops import Shares, Stop, is_plain, steps_along
from smallreg.report.explorer.trial import CLOCKS, clocks_data
from smallreg.report.rendering import render

# Each stop runs the trials again. Together they may take twice the check's own cycles, or this many.
_CHEAP_CYCLES = 10**9
# Moves are counted in this many trials, for the states that were left most often.
_WATCHED_TRIALS, _WATCHED_MOVES = 1024, 20_000
_LABELS_ABOVE, _FIELD_CHARTS = 1, 2
_WIDEST_WORD = 32
_PLOTTED_CLOCKS = 1000


def _main_input(result: Check) -> str:
    """The counting input, or the commonest one if the circuit has no use for that."""
    workload = result.expected.workload
    counts = workload.events_by_input()
    if workload.input in result.machine.active_inputs:
        return workload.input
    return max(counts, key=counts.__getitem__, default=result.machine.inputs[0])


def _known_codes(machine: Machine, histogram: Mapping[int, int]) -> dict[int, int]:
    """A circuit may run into codes that its machine lacks."""
    is_known = np.isin(list(histogram), machine.codes)
    return {code: count for (code, count), known in zip(histogram.items(), is_known, strict=True) if known}


def _first_shown(result: Check) -> int:
    """The slider starts where the trials fail, which may be before the end."""
    failing = (failure.steps for failure in result.failures if failure.is_of_histogram)
    return next(failing, result.expected.workload.steps)


def _steps(result: Check) -> list[int]:
    *earlier, last = steps_along(result.expected.workload, result.machine.states)
    while sum(earlier) * result.trials.count > max(2 * result.cycles, _CHEAP_CYCLES):
        earlier = earlier[::2]
    return sorted({*earlier, _first_shown(result), last})


def _shown_labels(result: Check, naming: Naming) -> list[str]:
    """Those that fail come first."""
    failing = [failure.name for failure in result.failures if failure.subject.is_flag]
    names = [*sorted(failing, key=lambda name: name not in naming.labels), *naming.labels, *naming.phases]
    return [name for name in dict.fromkeys(names) if name in result.machine.labels]


def _stop(result: Check, naming: Naming, law: Distribution) -> Stop:
    machine, steps, histogram = result.machine, law.workload.steps, result.histogram
    if steps < result.expected.workload.steps:
        histogram = result.trials.first(steps).run().histogram
    gap, known = Gap.between(histogram, law, machine, result.phases is not None), _known_codes(machine, histogram)
    numbers = {
        "steps": ("events" if is_plain(result.expected.workload) else "steps", count_text(steps)),
        "meant": (f"mean {naming.estimate_name}, as meant", gap.mean.meant.amount()),
        "seen": ("as it runs", gap.mean.seen.amount()),
    }
    for index, label in enumerate(_shown_labels(result, naming)[:_LABELS_ABOVE]):
        pair = gap.labels[label]
        numbers[f"meant{index}"] = f"{one_line(label, 40)}, as meant", pair.meant.percent()
        numbers[f"seen{index}"] = "as it runs", pair.seen.percent()
    seen = Shares(np.searchsorted(machine.codes, list(known)), np.array(list(known.values()), np.float64))
    return Stop(steps, law.workload.text, numbers, [Shares.of(law), seen])


def _trial(result: Check, input: str, clocks: int) -> dict[str, Any]:
    machine, wave = result.machine, result.trials.waveform(clocks, "native")
    codes, places = wave.signals["state"].tolist(), result.trials.inputs(range(1), clocks, machine.inputs)[0]
    inputs = [machine.inputs[place] if place >= 0 else None for place in places.tolist()]
    part = {"name": "register", "bits": machine.bits, "codes": list(map(str, codes)), "isOnGraph": True}
    if "random" in wave.signals:
        words = [[str(word % 2**_WIDEST_WORD)] for word in wave.signals["random"][1:].tolist()]
        part |= {"words": words, "wordBits": min(wave.widths["random"], _WIDEST_WORD)}
        part["isCut"] = wave.widths["random"] > _WIDEST_WORD
    return clocks_data(machine, codes, inputs, input) | {"parts": [part]}


def _moves_seen(result: Check, names: list[str], trials: range, clocks: int) -> list[dict[int, dict[int, int]]]:
    """For each of the inputs `names`: code -> next code -> how often the circuit went that way."""
    runs = result.trials.some(len(trials))
    paths, inputs = runs.paths(trials, clocks), runs.inputs(trials, clocks, names)
    codes, places = np.unique(paths.ravel(), return_inverse=True)
    places, seen = places.reshape(paths.shape), []
    for index in range(len(names)):
        sources, targets = places[:, :-1][inputs == index], places[:, 1:][inputs == index]
        pairs, counts = np.unique(sources * len(codes) + targets, return_counts=True)
        busiest = np.argsort(-np.bincount(sources), kind="stable")
        fits = np.cumsum(np.bincount(pairs // len(codes))[busiest]) <= _WATCHED_MOVES // len(names)
        is_kept = np.isin(pairs // len(codes), busiest[fits])
        rows: dict[int, dict[int, int]] = {}
        for pair, count in zip(pairs[is_kept].tolist(), counts[is_kept].tolist(), strict=True):
            source, target = (int(codes[place]) for place in divmod(pair, len(codes)))
            rows.setdefault(source, {})[target] = count
        seen.append(rows)
    return seen


def _explorer(result: Check, naming: Naming) -> Explorer:
    machine, workload, input = result.machine, result.expected.workload, _main_input(result)
    clocks, watched = min(workload.steps, CLOCKS), range(min(result.trials.count, _WATCHED_TRIALS))
    stops = [_stop(result, naming, law) for law in laws_along(machine, workload, _steps(result))]
    errors = "are counts" if result.phases else "allow for two standard errors"
    note = (
        f"As it runs, a box has its share of the {result.trials.count:,} trials, and an arrow how often it was taken "
        f"in the first {clocks:,} clocks of {len(watched):,} of them. The figures above {errors}."
    )
    seen = {"trials": result.trials.count, "seen": _moves_seen(result, shown_inputs(machine, input), watched, clocks)}
    trial, panes = _trial(result, input, clocks), ("As meant", "As it runs")
    view = Explorer(machine, input, stops, _first_shown(result), trial, panes=panes, notes=[note], more=seen)
    return replace(view, is_chain=not machine.is_counter)


def _plot_from_reset(result: Check, naming: Naming, ax: Axes) -> Axes:
    machine, run = result.machine, result.from_reset
    ax = prepared(ax, "The run from reset", "clocks", literal(naming.estimate_name))
    steps, _, low, high = np.array(run.milestones).T
    ax.vlines(steps, low, high, color=SKY, linewidth=7, capstyle="projecting", label="99% of runs, as meant")
    clocks = np.unique(np.geomspace(1, len(run.path) - 1, _PLOTTED_CLOCKS).round().astype(np.int64))
    estimates = machine.estimates[np.searchsorted(machine.codes, run.path[clocks].astype(np.int64))]
    ax.step(clocks, estimates, where="post", color=INK, linewidth=1.2, label="as it runs")
    ax.plot(steps, [each.estimate for each in run.milestones], "o", color=INK, markersize=3.5)
    charts.logarithmic_counts(ax, charts.short_tick)
    legend_below(ax)
    return ax


def _plot_field(result: Check, failure: Failure, ax: Axes) -> Axes:
    """At the count at which it fails."""
    look = next(look for look in result.looks if look.law.workload.steps == failure.steps)
    subjects = look.subjects or subjects_of(result.machine)
    known = _known_codes(result.machine, look.histogram)
    (tally,) = tallies_of(known, look.law, {failure.subject: subjects[failure.subject]}).values()
    name, values, is_seen = one_line(failure.name, 24), tally.values.astype(np.float64), tally.counts > 0
    ax = prepared(ax, f"{name} after {look.law.workload.text}", literal(name), "probability")
    plot_bars(Series(ax, name), values, tally.chances, values[is_seen], tally.counts[is_seen], is_dense=False)
    charts.whole_ticks(ax)
    legend_below(ax)
    return ax


def _tested(result: Check, naming: Naming) -> list[tuple[Subject, Failure | None]]:
    """Each field, label and output, with how it fails. Those that do come first."""
    tested: dict[Subject, Failure | None] = {failure.subject: failure for failure in result.failures}
    for subject in result.looks[0].subjects or subjects_of(result.machine):
        if subject not in (CODE, ESTIMATE) and (not subject.is_flag or subject.name in naming.labels):
            tested.setdefault(subject, None)
    return list(tested.items())


def _tone(result: Check) -> str:
    """The colour of the whole verdict."""
    if result.agrees is False or result.difference is not None:
        return "bad"
    return "good" if result.agrees and result.cycles and not (result.cautions or result.warnings) else "open"


def _named(naming: Naming, text: str) -> str:
    """A finding of the check, with its codes in the user's fields."""

    def name(match: re.Match[str]) -> str:
        return " to ".join(naming.of_code(int(code)) for code in match.groups() if code)

    return re.sub(r"\bcode (\d+)(?: to (\d+))?", name, text) if naming.machine.fields else text


def check_page(result: Check, command: str | None) -> str:
    known, naming = _known_codes(result.machine, result.histogram), Naming(result.machine)
    has_way = result.from_reset.milestones and result.expected.workload.steps
    fields = [failure for failure in result.failures if failure.kind == "field"][:_FIELD_CHARTS]
    at_the_end = naming.estimate_name, result.expected.workload.steps
    is_shown = any((failure.name, failure.steps) == at_the_end for failure in fields)
    plot_end = partial(plot_distribution, result.expected, histogram=known)
    return render(
        "check.html",
        result=result,
        naming=naming,
        named=partial(_named, naming),
        tone=_tone(result),
        tested=_tested(result, naming),
        labels=_shown_labels(result, naming),
        view=_explorer(result, naming),
        distance=Known.within(result.gap.distance, result.gap.noise).as_chance().percent(),
        chart="" if is_shown else section.chart("fit", lambda ax: plot_end(ax=ax)),
        field_charts=[
            section.chart(f"field{at}", partial(_plot_field, result, each)) for at, each in enumerate(fields)
        ],
        reset_chart=section.chart("reset", partial(_plot_from_reset, result, naming)) if has_way else "",
        command=command,
        warnings=result.warnings,
    )


def write_check_report(result: Check, path: PathLike, *, command: str | None = None) -> None:
    """Write the `result` of `hdl.check` to `path` as one page: the circuit as meant beside the circuit as it runs.

    The same trials are run again, up to each stop of the slider. `command` is shown as the way to make the page
    again. It returns nothing.

    >>> import fsm, hdl, pathlib, tempfile
    >>> counter = hdl.Counter(fsm.morris(bits=3), rng="external", random_bits=8)
    >>> result = hdl.check(counter, state="state", random="random", events=10)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_check_report(result, file := pathlib.Path(folder, "check.html"))
    ...     "These trials find no difference" in file.read_text(encoding="utf-8")
    True
    """
    if not isinstance(result, Check):
        raise SmallregError(f"this report needs the result of hdl.check, not {quoted(result)}")
    write_file(path, check_page(result, command))

"""Runs a command at every point, shows what was asked for, and gives the exit status."""

import os
import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import click

from fsm.base.errors import SmallregError, SmallregWarning
from fsm.base.numbers import to_count
from fsm.base.sharing import core_count
from fsm.base.text import one_line, quantity
from fsm.base.writing import guarding_inputs, note_input, write_file
from smallreg.commands.cluster import cluster
from smallreg.commands.curves import table
from smallreg.commands.curves.columns import Column, Result, columns_of, usual_keys
from smallreg.commands.curves.keys import figures, unknown_key
from smallreg.commands.curves.points import Answer, Parse, Point, outputs_in, paths_in, run
from smallreg.commands.curves.processes import answers_here
from smallreg.commands.curves.requirements import Requirement
from smallreg.commands.curves.shipping import answers_from
from smallreg.commands.curves.values import combinations, filled, names_in
from smallreg.commands.printing import BAD_INPUT, NOT_PASSED, Listener, complain, printed, progress

_MOST_NAMED = 3


@dataclass(frozen=True)
class Asked:
    """The options of `curves`."""

    vary: Sequence[str]
    show: Sequence[str]
    table: Path | None
    plot: Path | None
    require: Sequence[str]
    jobs: int | None
    scheduler: str | None
    as_json: bool

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.table, self.plot) if path]

    def requirements_at(self, point: Point) -> list[Requirement]:
        return [Requirement.parsed(filled(text, point.values)) for text in self.require]

    def keys_at(self, point: Point) -> list[str]:
        return [filled(key, point.values) for key in self.show] + [each.key for each in self.requirements_at(point)]


def _check_options(asked: Asked, names: Iterable[str], words: Sequence[str]) -> None:
    for flag, value in (("--plot", asked.plot), ("--jobs", asked.jobs), ("--scheduler", asked.scheduler)):
        if value is not None and not asked.vary:
            raise SmallregError(f"{flag} needs --vary")
    if asked.jobs is not None and asked.scheduler:
        raise SmallregError("--jobs and --scheduler do not go together")
    if not all(asked.show):
        raise SmallregError("--show needs a KEY")
    used = set().union(*map(names_in, [*words, *asked.show, *asked.require]))
    for name in names:
        if name not in used:
            raise SmallregError(f"--vary {name} takes no part; write {{{name}}} where its value belongs")
        if any(name in names_in(str(path)) for path in asked.files):
            raise SmallregError(f"--table and --plot hold all the points, so their paths take no {{{name}}}")
    if asked.table and asked.table.suffix.lower() not in (".csv", ""):
        raise SmallregError(f"--table writes CSV; end the name of {asked.table} in .csv")
    if asked.plot:
        from fsm.pictures.style import picture_format

        picture_format(asked.plot)


def _named_files(points: Sequence[Point]) -> tuple[list[Path], set[Path]]:
    """What the points will write, each to a place of its own, and the other paths that they name."""
    outputs: list[Path] = []
    writers: dict[str, Point] = {}
    others: set[Path] = set()
    for point in points:
        arguments = point.arguments()
        others.update(paths_in(arguments))
        for path in outputs_in(arguments):
            earlier = writers.setdefault(os.path.realpath(path), point)
            if places := [f"{{{name}}}" for name, value in point.values.items() if earlier.values[name] != value]:
                raise SmallregError(f"several points would write {path}; put {' and '.join(places)} into its path")
            outputs.append(path)
    if len(points) > 1 and (pipes := [path for path in others if os.path.exists(path) and path.is_fifo()]):  # noqa: PTH110
        raise SmallregError(f"{pipes[0]} is a pipe, which only one point could read; save it in a file")
    return outputs, others


def _check_keys(asked: Asked, answered: Iterable[tuple[Point, Answer]], *, is_final: bool) -> None:
    """Some point must have each KEY. Until all are done, its first part is enough: later ones may have more codes."""
    found = [(asked.keys_at(point), answer.keys) for point, answer in answered if not answer.error]
    for number, first in enumerate(found[0][0] if found else []):
        wanted = ((keys[number], given) for keys, given in found)
        if not any(figures(given, key) if is_final else key.partition(".")[0] in given for key, given in wanted):
            raise unknown_key(first, [given for _, given in found])


def _answers(asked: Asked, points: Sequence[Point]) -> list[Answer]:
    """The ends and the middle go first, and a KEY that none of them has stops the work."""
    samples = {0, len(points) - 1, len(points) // 2}
    order = sorted(range(len(points)), key=lambda index: index not in samples)
    in_turn = [points[index] for index in order]
    jobs = core_count() if asked.jobs is None else to_count(asked.jobs, "--jobs", 1, 1024)
    answers: dict[int, Answer] = {}
    with cluster(asked.scheduler) as executor, progress(quantity(len(points), "point")) as bar:
        with closing(answers_from(executor, in_turn) if executor else answers_here(in_turn, jobs)) as coming:
            for turn, answer in coming:
                answers[order[turn]] = answer
                bar(len(answers) / len(points))
                for path in answer.inputs:
                    note_input(path)
                if order[turn] in samples and samples <= answers.keys():
                    _check_keys(asked, ((points[index], answers[index]) for index in sorted(answers)), is_final=False)
    return [answers[index] for index in range(len(points))]


def _by_cause(results: Sequence[Result], causes: Iterable[Iterable[str]], most: int | None = None) -> list[str]:
    """A line for each cause, after the names of the points that have it."""
    names: dict[str, list[str]] = {}
    for result, its_causes in zip(results, causes, strict=True):
        for cause in dict.fromkeys(its_causes):
            names.setdefault(cause, []).append(result.point.name)
    lines = []
    for cause, where in names.items():
        more = f" and {len(where[most:]):,} more" if most and where[most:] else ""
        lines.append(cause if len(where) == len(results) and most else f"at {'; '.join(where[:most])}{more}: {cause}")
    return lines


def _columns(asked: Asked, results: Sequence[Result]) -> tuple[list[Column], list[Column]]:
    """Those of the table, and those of the plot. Unless it is asked for, a flat line gets no panel."""
    # With the {NAME} that a KEY may hold.
    required = [Requirement.key_in(text) for text in asked.require]
    columns = columns_of(results, [*(asked.show or usual_keys(results)), *required])
    wanted = {column.heading for column in columns_of(results, [*asked.show, *required])}
    telling = {column.key for column in columns if column.heading in wanted or not column.is_constant}
    return columns, [column for column in columns if column.key in telling] or columns


def _write(asked: Asked, words: Sequence[str], results: Sequence[Result]) -> None:
    """The table goes first, so that the points are kept if they cannot be drawn."""
    listed, drawn = _columns(asked, results)
    if asked.table:
        write_file(asked.table, table.as_csv(results, listed))
    if asked.plot:
        from fsm.pictures.style import save_figure
        from smallreg.commands.curves.plot import plotted

        title = " ".join(takewhile(lambda word: not word.startswith("-"), words))
        save_figure(plotted(title, results, drawn, asked.require), asked.plot)


def _print(asked: Asked, results: Sequence[Result], *, as_json: bool) -> None:
    """Without --vary or --show, the command has printed its own answer."""
    if as_json:
        if asked.vary:
            click.echo(printed(True, {"points": [each.json_keys() for each in results]}))
        return
    if asked.vary or asked.show:
        click.echo(printed(False, {}, *table.blocks(results, _columns(asked, results)[0])))
    if asked.require and not any(each.breaches or each.answer.error for each in results):
        click.echo(f"\nMet{' at every point' if asked.vary else ''}: {one_line(', '.join(asked.require))}")


def _tell(asked: Asked, results: Sequence[Result]) -> int:
    """What went wrong goes to standard error, where a log shows it beside the JSON too. Gives the exit status."""
    for line in _by_cause(results, (result.answer.warnings for result in results), _MOST_NAMED):
        warnings.warn(line, SmallregWarning, stacklevel=1)
    errors = _by_cause(results, ([result.answer.error] if result.answer.error else [] for result in results))
    faults = [
        each.breaches + ([] if each.answer.passed else ["the command's own check did not pass"]) for each in results
    ]
    for line in [*errors, *_by_cause(results, faults)] if asked.vary else results[0].breaches:
        complain(line)
    return BAD_INPUT if errors else NOT_PASSED if any(faults) else 0


def sweep(asked: Asked, words: Sequence[str], parse: Parse) -> int:
    """Run the command line `words`, which is left after the options that were `asked`. Gives the exit status."""
    points = [Point(each, [filled(word, each) for word in words], parse) for each in combinations(asked.vary)]
    _check_options(asked, points[0].values, words)
    requirements = list(map(asked.requirements_at, points))
    outputs, others = _named_files(points)
    with guarding_inputs([*outputs, *asked.files]):
        for path in others:
            note_input(path)
        as_json = asked.as_json or (not asked.vary and points[0].arguments().get("as_json", False))
        if asked.vary:
            answers = _answers(asked, points)
        else:
            answers = [run(parse(words), Listener(is_silent=bool(asked.show) and not as_json))]
        if answers[0].error and all(answer.error == answers[0].error for answer in answers):
            # The fault lies in the command line, and in no point.
            raise SmallregError(answers[0].error)
        _check_keys(asked, zip(points, answers, strict=True), is_final=True)
        results = list(map(Result, points, answers, requirements))
        _print(asked, results, as_json=as_json)
        status = _tell(asked, results)
        if asked.files and not all(answer.error for answer in answers):
            _write(asked, words, results)
    return status

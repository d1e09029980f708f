"""Does the points on a cluster, whose workers have none of the user's files.

Which files a command reads only shows by running it: there are includes, and files that count only if they exist. So
among the points that name the same files, one is done here as their *scout*, and what it read travels with the others.
A worker lays that out in a *mirror*: a temporary folder that stands for the root. What the point writes there comes
back. A point that fails there, or has a warning of its own, may have missed a file, and is done again here.
"""

import os
import tempfile
import threading
import warnings
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import chdir, closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from fsm.base.errors import SmallregError, SmallregWarning, explained
from fsm.base.sharing import core_count, mapped
from fsm.base.text import quantity
from fsm.base.writing import RECORD, guarding_inputs, note_input, write_files
from smallreg.commands.cluster import TaskFailure
from smallreg.commands.curves.points import Answer, Answers, Point, answer_of, outputs_in, paths_in
from smallreg.commands.curves.processes import answers_here
from smallreg.commands.printing import complaint

# A worker's threads share its current folder.
_one_at_a_time = threading.Lock()


def _absolute(path: Path) -> Path:
    """Without following links, so that each file keeps the name by which it is found."""
    return Path(os.path.abspath(path))  # noqa: PTH100


@dataclass(frozen=True)
class _Parcel:
    """A point with the current `folder`, and with the content of its `files`. None stands for a folder."""

    point: Point
    folder: Path
    files: dict[Path, bytes | None]

    @staticmethod
    def of(point: Point, inputs: Iterable[Path]) -> "_Parcel":
        files: dict[Path, bytes | None] = {}
        for path in filter(os.path.exists, {*inputs, *paths_in(point.arguments())}):
            with explained("read", path):
                files[_absolute(path)] = path.read_bytes() if path.is_file() else None
        return _Parcel(point, Path.cwd(), files)


def _without(prefix: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without(prefix, each) for key, each in value.items()}
    if isinstance(value, list):
        return [_without(prefix, each) for each in value]
    return value.replace(prefix, "") if isinstance(value, str) else value


def _on_a_worker(parcel: _Parcel) -> tuple[Answer, dict[Path, bytes]]:
    """The answer, and the files that were written."""
    with _one_at_a_time, tempfile.TemporaryDirectory(prefix="smallreg-") as name:
        mirror, root = Path(name).resolve(), Path(parcel.folder.anchor)

        def mirrored(path: Path) -> Path:
            return mirror / path.relative_to(path.anchor)

        def adjusted(argument: Any) -> Any:
            if isinstance(argument, tuple):
                return tuple(map(adjusted, argument))
            is_path = isinstance(argument, Path) or (isinstance(argument, str) and os.path.isabs(argument))  # noqa: PTH117
            return type(argument)(mirrored(Path(argument))) if is_path and Path(argument).is_absolute() else argument

        for path, content in (parcel.files | {parcel.folder: None}).items():
            mirrored(path if content is None else path.parent).mkdir(parents=True, exist_ok=True)
            if content is not None:
                mirrored(path).write_bytes(content)
        with chdir(mirrored(parcel.folder)):
            answer = answer_of(parcel.point, adjusted)
            if strange := [path for path in answer.inputs if not _absolute(path).is_relative_to(mirror)]:
                answer.error = f"the worker has read its own {strange[0]}"
        answer.keys, answer.warnings = _without(str(mirror), [answer.keys, answer.warnings])
        answer.error, answer.inputs = _without(str(mirror), answer.error), set()
        there = (path for path in mirror.rglob("*") if path.is_file() and path.name != RECORD)
        found = {root / path.relative_to(mirror): path.read_bytes() for path in there}
    return answer, {path: content for path, content in found.items() if content != parcel.files.get(path)}


def _delivered(point: Point, answer: Answer, written: dict[Path, bytes], inputs: Iterable[Path]) -> Answer:
    """Write the point's files here, under the rules that it would have kept itself."""
    try:
        with guarding_inputs([]):
            for path in inputs:
                note_input(path)
            write_files(written, named=list(map(_absolute, outputs_in(point.arguments()))))
    except SmallregError as error:
        return Answer(error=str(error))
    return answer


def _shipped(executor: Executor, points: Sequence[Point], scouts: Mapping[int, Answer]) -> Answers:
    """Of the points that have one of the `scouts`."""
    waiting, doubts = deque(scouts), []
    while waiting:
        parcels = (_Parcel.of(points[index], scouts[index].inputs) for index in list(waiting))
        try:
            for there, written in mapped(_on_a_worker, parcels, executor):
                point, scout = points[waiting[0]], scouts[waiting[0]]
                if doubt := there.error or next((each for each in there.warnings if each not in scout.warnings), None):
                    answer = answer_of(point)
                    doubts += [doubt] if (there.error, there.warnings) != (answer.error, answer.warnings) else []
                else:
                    answer = _delivered(point, there, written, scout.inputs)
                yield waiting.popleft(), answer
        except (TaskFailure, MemoryError) as error:
            yield waiting.popleft(), Answer(error=complaint(error))
        except SmallregError as error:
            # The cluster is gone. The points that are done are kept.
            yield from ((index, Answer(error=str(error))) for index in waiting)
            break
    if doubts:
        _warn(f"{quantity(len(doubts), 'point')} had to be done here; on the cluster: {doubts[0]}")


def _warn(text: str) -> None:
    warnings.warn(text, SmallregWarning, stacklevel=1)


def answers_from(executor: Executor, points: Sequence[Point]) -> Answers:
    """The index and the answer of each point, as they come."""
    named = [frozenset(paths_in(point.arguments())) for point in points]
    left: dict[frozenset[Path], deque[int]] = {}
    for index, paths in enumerate(named):
        left.setdefault(paths, deque()).append(index)
    scouts: dict[frozenset[Path], Answer] = {}
    # One that fails may not have read all its files, so the next takes its place.
    while here := [indices.popleft() for paths, indices in left.items() if indices and paths not in scouts]:
        with closing(answers_here([points[index] for index in here], core_count())) as coming:
            for turn, answer in coming:
                if not answer.error:
                    scouts[named[here[turn]]] = answer
                yield here[turn], answer
    if len(left) == len(points) > 1:
        _warn("the cluster took no part, since no two points name the same files")
    yield from _shipped(executor, points, {index: scouts[named[index]] for index in sorted(chain(*left.values()))})

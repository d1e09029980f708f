"""Shares work out to any `concurrent.futures` executor, or does it here."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Executor, Future
from typing import TypeVar

from fsm.base.progress import Progress, no_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

# Tasks under way at once: enough for a cluster, without reading a long stream into memory.
_AHEAD = 32


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _submitted(work: Callable[[Item], Result], items: Iterable[Item], executor: Executor) -> Iterator[Result]:
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(executor.submit(work, item))
            if len(waiting) >= _AHEAD:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def mapped(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    executor: Executor | None,
    progress: Progress = no_progress,
) -> Iterator[Result]:
    """`work` on each item, in the order of the items, so that where it ran never changes a result."""
    for done, result in enumerate(map(work, items) if executor is None else _submitted(work, items, executor), 1):
        if isinstance(items, Sized):
            progress(done / len(items))
        yield result

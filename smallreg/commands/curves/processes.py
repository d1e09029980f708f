"""Does the points on all cores: in a process for each, which loads the libraries once for all its points.

Threads would take turns in the interpreter. The standard pools lose every point under way when one process dies, or
wait for it for ever, and cannot stop a point.
"""

import gc
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from smallreg.commands.curves.points import Answer, Answers, Point, answer_of

_SECONDS_TO_UNWIND = 2
_DIED = "its process ended without an answer; if memory ran out, use fewer --jobs"


def _serve(connection: Connection, collection: tuple[int, int, int]) -> None:
    sys.set_int_max_str_digits(0)
    gc.set_threshold(*collection)
    # The points fill the cores already. Threads of NumPy's BLAS would only wait for each other, and spin meanwhile.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Ctrl-C is for the first process, which then stops this one. Unwinding removes any drafts.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt, EOFError, OSError):
        while True:
            connection.send(answer_of(connection.recv()))
    # Taking the libraries apart would take longer than many points.
    os._exit(0)


class _Worker:
    def __init__(self) -> None:
        # A fork could inherit a lock that a library's thread holds.
        context = multiprocessing.get_context("spawn")
        self.connection, its_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(its_end, gc.get_threshold()), daemon=True)
        self._process.start()
        its_end.close()

    def give(self, point: Point) -> None:
        # If the process has died, `answer` says so.
        with suppress(OSError):
            self.connection.send(point)

    def answer(self) -> Answer | None:
        with suppress(EOFError, OSError):
            answer: Answer = self.connection.recv()
            return answer
        return None

    def stop(self) -> None:
        self._process.terminate()

    def close(self) -> None:
        self._process.join(_SECONDS_TO_UNWIND)
        self._process.kill()
        self._process.join()
        self.connection.close()


def answers_here(points: Sequence[Point], jobs: int) -> Answers:
    """The index and the answer of each point, as they come."""
    if min(jobs, len(points)) == 1:
        yield from enumerate(map(answer_of, points))
        return
    waiting = deque(enumerate(points))
    started: list[_Worker] = []
    idle: list[_Worker] = []
    busy: dict[Connection, tuple[_Worker, int]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                if not idle:
                    started.append(_Worker())
                    idle.append(started[-1])
                worker, (index, point) = idle.pop(), waiting.popleft()
                worker.give(point)
                busy[worker.connection] = worker, index
            ready = wait(list(busy))
            worker, index = busy.pop(next(each for each in busy if each in ready))
            if answer := worker.answer():
                idle.append(worker)
            yield index, answer or Answer(error=_DIED)
    finally:
        for worker in started:
            worker.stop()
        for worker in started:
            worker.close()

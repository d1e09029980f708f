"""Compiles the numerical inner loops with numba, whatever state its cache is in.

numba is slow to import, so that waits for the first call of a kernel.
"""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import wraps
from typing import Any, Generic, ParamSpec, TypeVar, cast

from fsm.base.files import cache_folder

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
# Plain Python takes about as long for this many turns of an inner loop as numba takes to load.
_TURNS_TO_LOAD = 400_000
_UNREGISTERED: list[Callable[..., Any]] = []
_LOCK = threading.Lock()


def inner(function: Function) -> Function:
    """Let kernels call `function`. From Python, it stays plain Python."""
    _UNREGISTERED.append(function)
    return function


def _cached(function: Callable[..., Any]) -> Any:
    import numba

    # Our own folder, so that a read-only install still has a cache.
    folder = cache_folder(f"kernels-{sys.version_info.major}.{sys.version_info.minor}")
    if folder is None:
        return numba.njit(**_OPTIONS)(function)
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, os.fspath(folder)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile `function` on its first call, and keep the machine code for later runs."""
    compiled: Any = None

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        nonlocal compiled
        if compiled is None:
            with _LOCK:
                compiled = compiled or _compile(function, arguments)
        return cast(Result, compiled(*arguments, **keywords))

    return call


class LateKernel(Generic[Arguments, Result]):
    """A function that stays `plain` Python until all its calls together are worth loading numba."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.plain, self._compiled, self._turns = function, kernel(function), 0.0

    def for_turns(self, turns: float) -> Callable[Arguments, Result]:
        """The function to call for so many turns of its inner loop."""
        self._turns += turns
        return self._compiled if self._turns > _TURNS_TO_LOAD else self.plain


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    import numba.extending

    while _UNREGISTERED:
        numba.extending.register_jitable(**_OPTIONS)(_UNREGISTERED.pop())
    signature = tuple(map(numba.typeof, arguments))
    compiled = _cached(function)
    try:
        compiled.compile(signature)
    except Exception:  # a damaged cache can raise anything; a real fault raises again below
        try:
            compiled.recompile()  # empties the cache
            compiled.compile(signature)
        except OSError:  # the disk is full
            compiled = numba.njit(**_OPTIONS)(function)
    return compiled


def interruptibly(work: Callable[[], Result]) -> Result:
    """Wait for a long kernel in another thread, because Ctrl-C is not seen inside machine code."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result()

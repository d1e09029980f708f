"""Compiles the numerical inner loops with numba, whatever state its cache is in.

numba is slow to import, so that waits for the first call of a kernel. A `light_kernel` waits longer: it runs as plain
Python until that has cost a good part of the import.
"""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from fsm.base.files import cache_folder

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

# Every operation is rounded as Python rounds it.
_STRICT: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# Sums may be reordered so that they vectorise. Infinities and NaN keep their meaning.
_FAST: dict[str, Any] = _STRICT | {"fastmath": {"reassoc", "contract"}}
_UNREGISTERED: list[Callable[..., Any]] = []
_LOCK = threading.Lock()
# What light kernels may still spend as plain Python in this process, by their own estimates.
_microseconds_left = 200_000.0


def inner(function: Function) -> Function:
    """Let kernels call `function`. From Python, it stays plain Python."""
    _UNREGISTERED.append(function)
    return function


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    import numba

    # Our own folder, so that a read-only install still has a cache.
    folder = cache_folder(f"kernels-{sys.version_info.major}.{sys.version_info.minor}")
    if folder is None:
        return numba.njit(**options)(function)
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, os.fspath(folder)
    try:
        return numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = theirs


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile `function` on its first call, and keep the machine code for later runs."""
    return _on_first_call(function, _FAST)


def light_kernel(
    microseconds: Callable[..., float],
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """A `kernel` that small jobs run as plain Python. From its arguments, `microseconds` estimates that time.

    Both ways give the same bits, if it keeps to arithmetic on single numbers and calls no `inner` function.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        compiled = _on_first_call(function, _STRICT)

        @wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            if "numba" not in sys.modules and _can_spend(microseconds(*arguments, **keywords)):
                return function(*arguments, **keywords)
            return compiled(*arguments, **keywords)

        return call

    return decorate


def _can_spend(microseconds: float) -> bool:
    global _microseconds_left
    _microseconds_left -= microseconds
    return _microseconds_left >= 0


def _on_first_call(function: Callable[Arguments, Result], options: dict[str, Any]) -> Callable[Arguments, Result]:
    compiled: Any = None

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        nonlocal compiled
        if compiled is None:
            with _LOCK:
                compiled = compiled or _compile(function, options, arguments)
        return cast(Result, compiled(*arguments, **keywords))

    return call


def _compile(function: Callable[..., Any], options: dict[str, Any], arguments: tuple[Any, ...]) -> Any:
    import numba.extending

    while _UNREGISTERED:
        numba.extending.register_jitable(**_FAST)(_UNREGISTERED.pop())
    signature = tuple(map(numba.typeof, arguments))
    compiled = _cached(function, options)
    try:
        compiled.compile(signature)
    except Exception:  # a damaged cache can raise anything; a real fault raises again below
        try:
            compiled.recompile()  # empties the cache
            compiled.compile(signature)
        except OSError:  # the disk is full
            compiled = numba.njit(**options)(function)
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

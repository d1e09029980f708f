"""Compiles the numerical inner loops with numba, whatever state its cache is in."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

import numba

from fsm.files import cache_folder

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def _cached(function: Callable[..., Any]) -> Any:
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
            compiled = _compile(function, tuple(numba.typeof(argument) for argument in arguments))
        return cast(Result, compiled(*arguments, **keywords))

    return call


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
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

"""A design's options. They are declared here alone: the components take these fields as their keywords."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

DEFAULT_RESET = "sync-high"


@dataclass(frozen=True, kw_only=True)
class CounterOptions:
    """The docstring of Counter explains each."""

    random_bits: int | None = None
    rng: str | None = None
    shape: str = "auto"
    fraction_bits: int | None = None
    lean: bool = False
    rng_seed: int | None = None
    weight_bits: int | None = None
    reset: str = DEFAULT_RESET
    alarm: int | str | Iterable[int | str] | None = None


@dataclass(frozen=True, kw_only=True)
class BankOptions(CounterOptions):
    counters: int
    sweep: str | None = None


_Keywords = ParamSpec("_Keywords")
_Options = TypeVar("_Options")
_Build = Callable[[Any, Any, _Options], None]


def keywords_of(
    kind: Callable[_Keywords, _Options],
) -> Callable[[_Build[_Options]], Callable[Concatenate[Any, Any, _Keywords], None]]:
    """For `__init__(self, machine, options)`: callers, `help` and mypy see the fields of `kind` as its keywords."""

    def decorate(build: _Build[_Options]) -> Callable[Concatenate[Any, Any, _Keywords], None]:
        @wraps(build)
        def initialize(self: Any, machine: Any, *given: Any, **named: Any) -> None:
            build(self, machine, kind(*given, **named))

        *leading, _ = inspect.signature(build).parameters.values()
        vars(initialize)["__signature__"] = inspect.Signature([*leading, *inspect.signature(kind).parameters.values()])
        return cast(Callable[..., None], initialize)

    return decorate

"""How long work tells its caller how far it is."""

from collections.abc import Callable

# Called now and then during long work with the share that is done, from 0 to 1.
Progress = Callable[[float], None]


def no_progress(done: float) -> None:
    """The default `Progress`."""

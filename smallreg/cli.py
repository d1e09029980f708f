"""The `smallreg` command: its subcommands, and the one place where errors become an exit status."""

import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NoReturn

import click

from fsm.base.writing import guarding_inputs
from smallreg.commands import (
    analyze,
    catalogue,
    check,
    compare,
    count,
    design,
    extract,
    hardware,
    laboratory,
    period,
    pictures,
    run,
    simulate,
)
from smallreg.commands.combinations import check_combination, refuse_repeats
from smallreg.commands.curves.command import curves, help_section, split
from smallreg.commands.curves.points import outputs_in
from smallreg.commands.printing import BAD_INPUT, INTERRUPTED, complain, complaint


class _Commands(click.Group):
    """Lists its commands in the order in which they were added, and gives them all curves and gates."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, chosen, arguments = super().resolve_command(ctx, args)
        if name is None or chosen is None or ctx.resilient_parsing:
            return name, chosen, arguments
        for_curves, arguments = split(chosen, arguments)
        if for_curves:
            from smallreg.commands.curves.sweep import Asked, sweep

            ctx.exit(sweep(Asked(**_parsed(curves, for_curves).params), [name, *arguments], _parsed_line))
        refuse_repeats(click.Context(chosen, parent=ctx, info_name=name), arguments)
        return name, chosen, arguments


def _parsed(chosen: click.Command, arguments: Sequence[str]) -> click.Context:
    settings: dict[str, Any] = {"obj": [chosen.name, *arguments], "help_option_names": []}
    refuse_repeats(click.Context(chosen, **settings), arguments)
    return chosen.make_context(chosen.name, list(arguments), **settings)


def _parsed_line(words: Sequence[str]) -> click.Context:
    return _parsed(command.commands[words[0]], words[1:])


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="smallreg")
def command() -> None:
    """Approximate counters as state machines: exact analysis, verified hardware, fast simulation.

    A SPEC is a counter such as morris:a=1/30,bits=8, or a machine file. Start with: smallreg run morris1978
    """


def _checked(callback: Callable[..., None]) -> Callable[..., None]:
    def call(**arguments: object) -> None:
        check_combination(click.get_current_context())
        with guarding_inputs(outputs_in(arguments)):
            callback(**arguments)

    return call


_CURVES_HELP = help_section()
for each in (
    run.run,
    catalogue.list_counters,
    catalogue.compile_machine,
    analyze.analyze,
    design.design,
    compare.compare,
    hardware.emit,
    simulate.simulate,
    hardware.verify,
    hardware.synth,
    extract.extract,
    check.check,
    period.period,
    count.count,
    laboratory.pump,
    laboratory.replay,
    laboratory.experiment,
    pictures.draw,
    pictures.report,
):
    assert each.callback is not None
    each.callback = _checked(each.callback)
    each.epilog = "\n\n".join(filter(None, (each.epilog, _CURVES_HELP)))
    command.add_command(each)


def execute(arguments: Sequence[str]) -> int:
    """Run a command line, and give its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            status = command.main(list(arguments) or ["--help"], "smallreg", standalone_mode=False, obj=list(arguments))
        sys.stdout.flush()
        return int(status or 0)
    except (click.Abort, KeyboardInterrupt):
        complain("interrupted")
        return INTERRUPTED
    except Exception as error:
        if (message := complaint(error)) is None:
            raise
        complain(message)
        return BAD_INPUT


def _leave(status: int) -> NoReturn:
    """End the process without taking its modules apart, which costs most of a second after Numba and Matplotlib."""
    for stream in (sys.stdout, sys.stderr):
        # `execute` has reported an output that cannot be written.
        with suppress(OSError):
            stream.flush()
    os._exit(status)


def _interrupt_on(*names: str) -> list[int]:
    """Let these signals unwind the command as Ctrl-C does, which removes its drafts. Lists those that come."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
        # Under nohup, a hang-up stays ignored.
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, interrupt)
    return received


def main() -> NoReturn:
    # The codes of a large product are longer than Python prints by default.
    sys.set_int_max_str_digits(0)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # Imports make many objects and no garbage, so look for it less often.
    gc.set_threshold(100_000, 50, 100)
    status = None
    # Registered first, so it runs after the libraries have cleaned up.
    atexit.register(lambda: status is None or _leave(status))
    signals = _interrupt_on("SIGTERM", "SIGHUP")
    status = execute(sys.argv[1:])
    if status == INTERRUPTED:
        # Drafts are already removed. Do not wait for threads that are still inside machine code.
        _leave(128 + signals[0] if signals else status)
    sys.exit(status)

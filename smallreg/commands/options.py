"""Options that several commands share, and numbers as people type them."""

from __future__ import annotations

import shlex
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import click

import fsm
from fsm.base.errors import located
from fsm.base.numbers import parse_option, to_count, to_events
from fsm.base.settings import settings
from hdl.base.keywords import Option

if TYPE_CHECKING:
    from fsm.model.product import AnyMachine
    from fsm.model.workload import Workload

Command = TypeVar("Command", bound=Callable[..., Any])


class _Typed(click.ParamType):  # type: ignore[type-arg]  # generic only in the newest click
    def __init__(self, name: str, check: Callable[[Any, str], Any]) -> None:
        self.name, self._check = name, check

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        option = param.opts[-1] if param else self.name
        with located(option):
            number = parse_option(value) if isinstance(value, str) else value
        return self._check(number, option)


NUMBER = _Typed("number", lambda number, _: number)
COUNT = _Typed("count", to_count)
EVENTS = _Typed("count", to_events)
PATH = click.Path(path_type=Path)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


# By the form of an option's value. Any other is text.
_SET_UP_TYPES = {"LIST": PATH, "DIR": PATH, "COUNT": COUNT, "zero": click.Choice(["zero"])}


def of_set_up(name: str, option: Option, hidden: bool = False) -> Callable[[Command], Command]:
    """One keyword of a circuit's set-up. The command gets it under that `name`."""
    flags = ["-f", option.flag] if option.flag == "--file-list" else [option.flag]
    kind = _SET_UP_TYPES.get(option.form)
    return click.option(
        *flags, name, metavar=option.form, type=kind, multiple=not option.once, help=option.meaning, hidden=hidden
    )


_CHAIN_OPTIONS = ("start", "transpose", "normalize", "columns")


def chain(command: Command) -> Command:
    """The options for loading a SPEC. The command does not see them: `machine_from` takes them from the context."""

    @wraps(command)
    def without_them(**arguments: Any) -> Any:
        hidden = (*_CHAIN_OPTIONS, "parameter")
        return command(**{name: value for name, value in arguments.items() if name not in hidden})

    return together(
        click.option(
            "--start",
            metavar="STATE",
            help="Start here: a code, a state's name, a label or a condition; or at random, as in A=0.6,B=0.4.",
        ),
        click.option("--transpose", is_flag=True, help="The file's columns sum to 1, not its rows."),
        click.option("--normalize", is_flag=True, help="Divide the file's rows by their sums: for counts or rounding."),
        click.option(
            "--columns",
            metavar="FROM,TO[,WEIGHT]",
            help="The columns of an edge list, by title or by position from 1. Without a weight, each row counts once.",
        ),
        click.option(
            "--parameter",
            metavar="NAME=VALUE",
            multiple=True,
            help="An argument of FILE.py:NAME, or a parameter of a circuit.",
        ),
    )(cast(Command, without_them))


spec = click.argument("spec")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed = click.option("--seed", type=COUNT, default=0, help="The same seed gives the same result.  [default: 0]")
trials = click.option("--trials", type=COUNT, help="Independent runs.  [default: 4096]")
epsilon = click.option("--epsilon", type=NUMBER, help="The relative error allowed, such as 0.1 or 10%.")
delta = click.option("--delta", type=NUMBER, help="The failure allowed.")
max_count = click.option("--max-count", type=EVENTS, help="The highest count that matters.")
min_count = click.option("--min-count", type=EVENTS, help="The worst case leaves out the counts below this.")
random_bits = click.option("--random-bits", type=COUNT, help="Take the machine as built with this many bits per draw.")
lean = click.option("--lean", is_flag=True, help="Take the machine that a lean circuit is.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Share the work through this Dask scheduler.")
input = click.option("--input", help="The input whose events are counted.  [default: inc, or else the only one]")
traffic = click.option(
    "--traffic",
    type=PATH,
    metavar="FILE",
    multiple=True,
    help="Phases that drive each clock, in TOML; may be repeated.",
)
workload = together(
    click.option("--events", type=EVENTS, help="So many steps of the counting input, --mix or --traffic."),
    input,
    click.option(
        "--sequence", metavar="INPUT=N,...", help="Inputs in order, such as '(inc=100,decay=1)*60,inc@1500=5'."
    ),
    click.option("--mix", metavar="INPUT=SHARE,...", help="Each step takes a random input, such as inc=99,decay=1."),
    traffic,
    click.option("--trace", type=PATH, help="A file with a 0 or 1 for each clock, or a table with a column per input."),
)
waits = together(
    click.option(
        "--reach",
        metavar="STATE",
        multiple=True,
        help="The chance and the time to reach a code, a state's name, a label or a condition such as 'len>=21', "
        "within the workload if given. Repeat it for any of several.",
    ),
    click.option("--avoid", metavar="STATE", multiple=True, help="Reach before any of these; may be repeated."),
    click.option("--from", "from_", metavar="STATE", multiple=True, help="The wait starts at each entry into these."),
    click.option("--quantile", type=NUMBER, multiple=True, help="Of the wait, and of the estimate; may be repeated."),
    click.option("--path", is_flag=True, help="The likeliest way to --reach."),
    click.option(
        "--choose", metavar="INPUT,...", help="The best and the worst for --reach, over all choices of these."
    ),
)
engine = click.option("--engine", default="native", help="native (the default), amaranth, icarus or verilator.")
threads = click.option("--threads", type=COUNT, help="Cores to use.  [default: all]")


def output(help: str, required: bool = True, default: str | None = None) -> Callable[[Command], Command]:
    given: dict[str, Any] = {"default": default, "show_default": True} if default else {"required": required}
    return click.option("-o", "--output", type=PATH, help=help, **given)


def machine_from(spec: str, random_bits: int | None = None, lean: bool = False) -> AnyMachine:
    from fsm.designer.building import built_machine
    from fsm.formats.python_file import is_python

    given = click.get_current_context().params
    # Among several SPECs, the parameters are for those in Python.
    is_for_others = not is_python(spec) and any(map(is_python, given.get("specs", ())))
    parameters = {} if is_for_others else settings(given.get("parameter", ()), "--parameter NAME=VALUE")
    machine = fsm.load(spec, parameters=parameters, **{name: given[name] for name in _CHAIN_OPTIONS if name in given})
    return built_machine(machine, random_bits, lean)


def workload_from(given: dict[str, Any], usual_events: Callable[[], int] | None = None) -> Workload | None:
    """Take the options of `workload` out of `given`. Without any, it is `usual_events` steps, or else None."""
    events = given.pop("events")
    others = {key: given.pop(key) for key in ("sequence", "mix", "traffic", "trace", "input")}
    if events is None and others["sequence"] is None and others["trace"] is None:
        if usual_events is None:
            return None
        events = usual_events()
    return fsm.workload(events, **others)


def command_line() -> str:
    return shlex.join(["smallreg", *click.get_current_context().obj])

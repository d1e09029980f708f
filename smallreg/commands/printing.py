"""Tables for people, JSON for scripts, and progress for terminals."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click

from fsm.base.errors import SmallregError
from fsm.base.numbers import fraction_text
from fsm.base.text import one_line, quantity

if TYPE_CHECKING:
    from fsm.base.progress import Progress
    from fsm.model.machine import Machine
    from fsm.model.product import AnyMachine

Rows = Iterable[Sequence[object]]
NOT_PASSED, BAD_INPUT, INTERRUPTED = 1, 2, 130
FIRST_EXPORT = "Writing Verilog (the first time takes about 10 s, while Amaranth's Yosys is compiled)"


def table(rows: Rows) -> str:
    cells = [[one_line(str(cell)) for cell in row] for row in rows]
    widths = [
        max(len(row[column]) for row in cells if column + 1 < len(row)) for column in range(max(map(len, cells)) - 1)
    ]
    return "\n".join("  ".join([*map(str.ljust, row[:-1], widths), row[-1]]).rstrip() for row in cells)


def _for_json(number: float | Fraction) -> float | str | None:
    return fraction_text(number) if isinstance(number, Fraction) else number if math.isfinite(number) else None


def _plain(value: Any, convert: Callable[[float | Fraction], object] = _for_json) -> Any:
    """Dicts, lists, text, and numbers. `convert` is for those that JSON may have no form for."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each, convert) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, convert) for each in value]
    if isinstance(value, Fraction | float):
        return convert(value)
    return value if value is None or isinstance(value, int) else str(value)


@dataclass
class Listener:
    """Takes a command's `keys` from `show`, and whether it `passed`. If it `is_silent`, the command prints nothing."""

    is_silent: bool
    keys: dict[str, Any] = field(default_factory=dict)
    passed: bool = True

    def listen_to(self, context: click.Context) -> None:
        context.meta[__name__] = self


def _listener() -> Listener | None:
    context = click.get_current_context(silent=True)
    return context.meta.get(__name__) if context else None


def printed(as_json: bool, keys: Mapping[str, Any], *blocks: Rows | str) -> str:
    if as_json:
        return json.dumps(_plain(keys))
    return "\n\n".join(block if isinstance(block, str) else table(block) for block in blocks if block)


def show(as_json: bool, keys: Mapping[str, Any], *blocks: Rows | str, passed: bool | None = True) -> None:
    """Print `keys` as JSON, or else the blocks: sentences and tables. A check that did not pass exits with 1."""
    listener = _listener()
    if not (listener and listener.is_silent):
        click.echo(printed(as_json, keys, *blocks))
    if listener:
        listener.keys, listener.passed = _plain(keys, lambda number: number), passed is not False
    elif passed is False:
        click.get_current_context().exit(NOT_PASSED)


def complaint(error: Exception) -> str | None:
    """The words for an error that a user can cause. None for any other."""
    if isinstance(error, click.ClickException):
        return error.format_message()
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller machine or fewer trials"
    if isinstance(error, OSError):
        return f"{error.filename or 'cannot go on'}: {error.strerror or error}"
    return str(error) if isinstance(error, SmallregError) else None


def complain(message: object) -> None:
    print(f"smallreg: {one_line(str(message))}", file=sys.stderr)


def with_values(
    machine: Machine, heading: Sequence[str], by_code: Mapping[int, Sequence[str]]
) -> tuple[Sequence[str], Mapping[int, Sequence[str]]]:
    """A table by code, with the fields in front where a sign or other fields make `--state` differ from the code."""
    from fsm.model.fields import state_values
    from fsm.model.naming import Naming

    if not machine.fields or (machine.codes == state_values(machine)).all():
        return heading, by_code
    columns, codes = Naming(machine).columns, machine.codes

    def cells(code: int) -> list[str]:
        # A circuit that is wrong may end in a code that its machine lacks.
        state = min(int(codes.searchsorted(code)), len(codes) - 1)
        values = ((int(values[state]), phases) for _, values, phases in columns)
        return [phases.get(value, str(value)) if codes[state] == code else "" for value, phases in values]

    return [*(column.name for column in columns), *heading], {
        code: [*cells(code), *row] for code, row in by_code.items()
    }


def about(machine: AnyMachine) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """The keys and the rows that say which machine this is."""
    states = "over 10^300 states" if machine.states is None else quantity(machine.states, "state")
    keys: dict[str, Any] = {"name": machine.name, "bits": machine.bits, "states": machine.states}
    rows = [("machine", f"{one_line(machine.name, 100)}: {quantity(machine.bits, 'bit')}, {states}")]
    if machine.random_bits is not None:
        keys |= {"random_bits": machine.random_bits, "cut_off": machine.cut_off}
        lost = f"; {machine.cut_off:,} states are out of reach and cut off" if machine.cut_off else ""
        rows.append(("as built", f"{quantity(machine.random_bits, 'random bit')} per draw{lost}"))
    return keys, rows


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """A bar on standard error while the work lasts, on a terminal only."""
    listener = _listener()
    if not sys.stderr.isatty() or (listener and listener.is_silent):
        yield lambda done: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.SpinnerColumn(), bars.TextColumn(label), bars.BarColumn(20), bars.TimeElapsedColumn()
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done: bar.update(task, total=1, completed=done)

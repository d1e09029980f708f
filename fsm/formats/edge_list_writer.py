"""Writes one input's chain as an edge list, which spreadsheets, pandas and `load` all read."""

import csv
import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache

import numpy as np

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, SmallregWarning
from fsm.formats.common.adjustments import Adjustments
from fsm.formats.common.exporting import RowWriter, batches
from fsm.formats.common.starts import with_evident_start
from fsm.formats.model_checkers.chain_export import decimals_summing_to_one
from fsm.formats.tables.layouts import read_spreadsheet
from fsm.model.driven import driven
from fsm.model.fields import values_named
from fsm.model.machine import Machine
from fsm.model.workload import Event

SEPARATORS = {".csv": ",", ".tsv": "\t"}
# A spreadsheet runs a cell that begins with one of these, unless an apostrophe stands before it.
_FORMULA = tuple("=+-@\t\r")


def _order(machine: Machine, by_name: bool) -> Ints:
    """A table with names starts in its first row."""
    first = int(machine.initial.argmax()) if by_name else 0
    return np.append(first, np.delete(np.arange(machine.states), first))


def _lines(machine: Machine, input: str, separator: str, names: Mapping[int, str]) -> Iterator[str]:
    """Chances are decimals, since a spreadsheet takes 1/3 for a date."""
    writer = RowWriter(machine, input, decimals_summing_to_one)
    keys = np.array([names[code] for code in machine.codes.tolist()], object) if names else machine.codes
    yield separator.join(["from", "to", "probability\n"])
    for states in batches(machine, _order(machine, bool(names))):
        text = io.StringIO()
        csv.writer(text, delimiter=separator, lineterminator="\n").writerows(writer.rows(states).edges(keys))
        yield text.getvalue()


def _as_text(name: str) -> str:
    return f"'{name}" if name.startswith(_FORMULA) and values_named([name]) is None else name


@lru_cache(maxsize=1)
def _names(machine: Machine, input: str, separator: str) -> tuple[Mapping[int, str], bool]:
    """The cell for each code, and whether the names read back as they are. Codes replace names that a table garbles."""
    if len(machine.names) < machine.states:
        return {}, not machine.names
    cells = {code: _as_text(name) for code, name in machine.names.items()}
    meant = [machine.names[code] for code in machine.codes[_order(machine, by_name=True)].tolist()]
    with suppress(SmallregError, SmallregWarning), warnings.catch_warnings(action="error", category=SmallregWarning):
        text = "".join(_lines(machine, input, separator, cells))
        read = list(read_spreadsheet(text, machine.name, machine.name, Adjustments(has_start=True)).names.values())
        if machine.is_named_by_estimates:
            # Numbers keep their meaning in any order.
            read, meant = sorted(read), sorted(meant)
        if list(map(_as_text, read)) == list(map(_as_text, meant)):
            return cells, read == meant
    return {}, False


def edge_list_lines(machine: Machine, input: str, suffix: str) -> Iterator[str]:
    return _lines(machine, input, SEPARATORS[suffix], _names(machine, input, SEPARATORS[suffix])[0])


def _keeps_start(machine: Machine, input: str, first: int) -> bool:
    chain = driven(machine, Event(input)).with_table(machine.table(input)).starting_at(int(machine.codes[first]))
    with suppress(SmallregError):
        return np.array_equal(with_evident_start(chain).initial, machine.initial)
    return False


def left_out_of_edge_list(machine: Machine, input: str, suffix: str) -> list[str]:
    names, keeps_names = _names(machine, input, SEPARATORS[suffix])
    order = _order(machine, bool(names))
    codes = np.arange(machine.states) if names else machine.codes
    are_names_enough = machine.is_by_name or (keeps_names and machine.is_named_by_estimates)
    is_lost = {
        "the names of the states": not keeps_names and not names,
        "the spelling of names that look like formulas (they get an apostrophe)": not keeps_names and bool(names),
        "the codes (states go by their names)": not are_names_enough and np.any(machine.codes[order] != codes),
        "the estimates": not are_names_enough and np.any(machine.estimates[order] != codes),
        "the labels": bool(machine.labels),
        "the fields": bool(machine.fields),
        "the start (give --start when loading it)": not _keeps_start(machine, input, int(order[0])),
    }
    return [what for what, lost in is_lost.items() if lost]

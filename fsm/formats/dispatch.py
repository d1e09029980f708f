"""`load` and `save`: the spec or the file name picks the reader or the writer."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fsm.base.errors import SmallregError, located, quoted
from fsm.base.files import PathLike
from fsm.base.garbage import no_cycle_collection
from fsm.base.numbers import Number
from fsm.base.writing import Content, write_files
from fsm.counters.specs import FAMILIES, family_name, from_spec
from fsm.formats.common.adjustments import Adjustments, Columns
from fsm.formats.edge_list_writer import SEPARATORS, edge_list_lines, left_out_of_edge_list
from fsm.formats.graphs.dot import dot_lines
from fsm.formats.machine_file.writer import machine_file_lines
from fsm.formats.model_checkers.drn_writer import drn_lines
from fsm.formats.model_checkers.tra_writer import tra_files
from fsm.formats.python_file import is_python, taken_from
from fsm.formats.reading import read_file, refuse_adjustments
from fsm.model.machine import Machine, Selection
from fsm.model.product import AnyMachine

WRITTEN = (".json", ".dot", ".graphml", ".drn", ".tra", *SEPARATORS)
_ALL_INPUTS = (".json", ".dot")


def _is_path(text: str) -> bool:
    if family_name(text) in FAMILIES:
        return False
    head = text.partition(":")[0]
    return os.path.isfile(text) or any(mark in head for mark in "./\\")  # noqa: PTH113 (it never raises)


def load(
    source: PathLike,
    *,
    start: Selection | Mapping[Any, Number] | None = None,
    transpose: bool = False,
    normalize: bool = False,
    columns: Columns | None = None,
    parameters: Mapping[str, object] | None = None,
) -> AnyMachine:
    """The counter or the machine that `source` names: a spec, or the path of a file.

    The file may be a machine file, a chain of PRISM's or Storm's, GraphML, or a matrix or an edge list in CSV, TSV,
    MatrixMarket, `.npy` or `.npz`. `start` replaces its start: a code, a state's name, a label or a condition on a
    field, or a list of them, whose states are equally likely; or states with their chances. For a chain from another
    tool, `transpose` says that its columns sum to 1, and `normalize` divides each row by its sum, for counts or
    rounded numbers. `columns` are the source, the target and perhaps the weight of an edge list, by title or by
    position from 1, as in "from,to,n". `FILE.py:NAME` runs that file, and takes its machine NAME, or calls NAME with
    the `parameters`.

    >>> load("morris:a=1/30,bits=8")
    <Machine 'morris:a=1/30,bits=8': 8 bits, 256 states>
    """
    if "\0" in str(source):
        raise SmallregError(f"{quoted(source)} is neither a spec nor a file name")
    adjust = Adjustments(transpose, normalize, has_start=start is not None, columns=columns)
    if is_python(source):
        refuse_adjustments(adjust, f"the Python file {source}")
        with taken_from(source, parameters, AnyMachine, "a machine") as found:
            machine: AnyMachine = found
    elif parameters:
        raise SmallregError(f"--parameter is for FILE.py:NAME, and takes no part in {quoted(source)}")
    elif isinstance(source, str) and not _is_path(source):
        machine = from_spec(source)
        refuse_adjustments(adjust, f"the counter {quoted(source)}")
    else:
        with no_cycle_collection():
            machine = read_file(Path(source), adjust)
    if start is None:
        return machine
    with located("--start"):
        return machine.flatten().starting_at(start)


def check_extension(path: Path) -> str:
    if path.suffix.lower() not in WRITTEN:
        raise SmallregError(f"cannot tell the format of {path}; end its name in {', '.join(WRITTEN)}")
    return path.suffix.lower()


def left_out(machine: AnyMachine, suffix: str, input: str | None) -> list[str]:
    """What a file of this format does not keep of the machine's behaviour, in words."""
    if suffix in _ALL_INPUTS:
        return []
    machine = machine.flatten()
    lost = [f"the input {other}" for other in machine.active_inputs if other != machine.input_or_default(input)]
    if suffix in SEPARATORS:
        lost += left_out_of_edge_list(machine, machine.input_or_default(input), suffix)
    if suffix == ".tra":
        if not np.array_equal(machine.codes, np.arange(machine.states)):
            lost.append("the codes (states are numbered from 0)")
        if machine.names:
            lost.append("the names of the states")
    return lost


def _chain_files(machine: Machine, path: Path, input: str, dialect: str) -> dict[Path, Content]:
    machine.check_driven(input)
    if path.suffix.lower() in SEPARATORS:
        return {path: edge_list_lines(machine, input, path.suffix.lower())}
    if path.suffix.lower() == ".drn":
        return {path: drn_lines(machine, input)}
    if path.suffix.lower() == ".tra":
        return tra_files(machine, path, input, dialect)
    from fsm.formats.graphs.graphml import graphml_lines

    return {path: graphml_lines(machine, input)}


def save(machine: AnyMachine, path: PathLike, *, input: str | None = None, dialect: str = "storm") -> None:
    """Write `machine` in the format that the extension of `path` names. It returns nothing.

    `.json` holds everything, and `.dot` draws every input. The others hold the chain of one `input`, by default the
    one that is counted. `dialect` is `storm` or `prism`, for a `.tra`. Its labels go into a `.lab` beside it and its
    estimates into a `.srew`; it numbers the states from 0, and keeps no names. `.csv` and `.tsv` are edge lists,
    which hold the moves alone: no estimates, labels or start.

    >>> import fsm, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(fsm.morris(bits=3), f"{folder}/morris.drn")
    ...     fsm.load(f"{folder}/morris.drn").estimate(7)
    127.0
    """
    path = Path(path)
    suffix = check_extension(path)
    files: dict[Path, Content]
    if suffix == ".json":
        files = {path: machine_file_lines(machine)}
    elif suffix == ".dot":
        files = {path: dot_lines(machine.flatten())}
    else:
        files = _chain_files(machine.flatten(), path, machine.base.input_or_default(input), dialect)
    write_files(files, named=[path])

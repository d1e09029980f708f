"""Reads MatrixMarket through SciPy, and `.npy` and `.npz` through NumPy. Nothing in a file is ever unpickled."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, located, quoted
from fsm.base.files import check_byte_count, read_bytes
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.common.lines import Lines
from fsm.formats.tables import headers, layouts
from fsm.formats.tables.edge_lists import refuse_records
from fsm.formats.tables.grid import Grid
from fsm.formats.tables.listing import Listing, machine_of, of_matrix, of_numbered_edges
from fsm.formats.tables.matrix_tidying import without_placeholders
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals
from fsm.model.row_arrays import Entries

MATRIX_MARKET = "%%matrixmarket"
_INTEGER = r"-?[0-9]{1,18}"
_VALUES = {"integer": [_INTEGER], "pattern": []}
_REAL = r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


@contextmanager
def _read_by_library(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except SmallregError:
        raise
    except Exception as error:  # a damaged file can make them raise anything
        raise SmallregError(f"this is not a valid {kind} file: {str(error)[:200]}") from None


def _check_form(line: str, forms: list[str]) -> str:
    """SciPy reads as far as a number goes, so that 0,5 would be 0 and 1/3 would be 1."""
    if not re.fullmatch(r"\s+".join(forms), line):
        hint = "; use a point for decimals, not a comma" if "," in line else ""
        raise SmallregError(f"expected {len(forms)} number(s) as the header says, not {quoted(line)}{hint}")
    return line


def read_matrix_market(text: str, source: object, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    """Row 1 of the file is state 0."""
    import scipy.io

    lines = Lines(text, source)
    with lines.reporting():
        rest = iter(lines)
        banner, content = next(rest, "").lower().split(), (line for line in rest if line[0] != "%")
        if len(banner) != 5 or banner[0] != MATRIX_MARKET:
            raise SmallregError("expected a line like '%%MatrixMarket matrix coordinate real general', and then sizes")
        if "complex" in banner:
            raise SmallregError("this matrix is complex, and probabilities are real")
        is_sparse, is_general = "coordinate" in banner, "general" in banner
        sizes, sizes_line = _check_form(next(content, ""), ["[0-9]{1,18}"] * (3 if is_sparse else 2)), lines.number
        height, width, *declared = map(int, sizes.split())
        count = declared[0] if is_sparse else height * width if is_general else height * (height + 1) // 2
        limits.check_size(max(height, width), count)
        if height != width or not height:
            raise SmallregError(f"the matrix must be square, not of shape {(height, width)}")
        forms = ([_INTEGER] * 2 if is_sparse else []) + _VALUES.get(banner[3], [_REAL])
        is_entry = re.compile(r"\s+".join(forms)).fullmatch
        body = {}
        for line in content:
            body[lines.number] = line if is_entry(line) else _check_form(line, forms)
    if count != len(body):
        with lines.at(sizes_line):
            raise SmallregError(f"the header declares {count:,} entries, but there are {len(body):,}")
    # The same text at the same line numbers, without the comments and indents that SciPy takes only at the top.
    kept = {1: " ".join(["%%MatrixMarket", *banner[1:]]), sizes_line: sizes} | body
    data = "\n".join(kept.get(number, "") for number in range(1, lines.number + 2)).encode()
    with located(source), _read_by_library("MatrixMarket"):
        matrix: Any = scipy.io.mmread(io.BytesIO(data))
    if is_sparse:
        sources, targets = matrix.row.astype(np.int64), matrix.col.astype(np.int64)
    else:
        targets, sources = np.divmod(np.arange(height * height), height)
    if is_general and "pattern" not in banner:
        # The entries are in the order of the lines, which have them exactly.
        chances = Numerals.of_texts([line.split()[-1] for line in body.values()])
        entries = Entries(sources, targets, chances, np.array(list(body)))
    else:
        values = matrix.data if is_sparse else matrix[sources, targets]
        entries = Entries(sources, targets, Numerals.of_array(values), np.full(len(sources), sizes_line))
        if not is_general and entries.repeats():
            raise SmallregError(f"{source}: a symmetric matrix lists each pair once; else call it general")
    return machine_of(Listing(entries, height), source, name, adjust, lines.at)


def listing_of_array(array: Any, adjust: Adjustments) -> Listing:
    """A matrix; or an edge list, if its columns are given."""
    if adjust.columns is None:
        listing = of_matrix(array)
        return without_placeholders(listing, listing.states, adjust.transpose)
    if hasattr(array, "tocsr") or array.ndim != 2:
        raise SmallregError("an edge list must be a dense array, with one row for each move")
    return layouts.listing_of(Grid.of(array.astype(str).tolist(), range(len(array)), nullcontext), adjust)


def _of_array(array: Any, adjust: Adjustments) -> Listing:
    """In a file, three columns are an edge list."""
    if array.dtype.kind not in "iuf":
        raise SmallregError(f"the array must hold real numbers, not {quoted(array.dtype)}")
    if array.ndim == 2 and array.shape[1] == 3 != len(array) and not hasattr(array, "tocsr") and adjust.columns is None:
        ends = array[:, :2].ravel("F")
        if np.all((ends >= 0) & (ends < 2**53) & (ends == np.floor(ends))):
            listing = of_numbered_edges(ends.astype(np.int64), Numerals.of_array(array[:, 2]), np.arange(len(array)))
            refuse_records(listing, adjust)
            return listing
    return listing_of_array(array, adjust)


def _of_archive(data: bytes, path: Path, adjust: Adjustments) -> Listing:
    """A sparse matrix of SciPy's; or the only table among the arrays, and the only list of texts as its names."""
    with _read_by_library(".npz"):
        check_byte_count(path, sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        archive = np.load(io.BytesIO(data), allow_pickle=False)
        if {"format", "shape", "data"} <= set(archive):
            import scipy.sparse

            limits.check_size(int(archive["shape"].max()))
            matrix: Any = scipy.sparse.load_npz(io.BytesIO(data))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return _of_array(matrix, adjust)
        arrays = {key: np.asarray(archive[key]) for key in archive}
    tables = [key for key, array in arrays.items() if array.ndim == 2]
    if len(tables) != 1:
        found = ", ".join(map(quoted, tables[:10])) or "none"
        raise SmallregError(f"the file must hold one matrix, but has {found}; save that one with numpy.save")
    listing = _of_array(arrays.pop(tables[0]), adjust)
    lists = [key for key, array in arrays.items() if array.dtype.kind == "U" and array.shape == (listing.states,)]
    if len(lists) == 1 and listing.numbers is None:
        listing = replace(listing, keys=arrays.pop(lists[0]).tolist(), sides=(np.arange(listing.states),) * 2)
        headers.check_different(listing.keys, quoted(lists[0]))
    headers.refuse_unread_start(arrays, adjust)
    skipped = [f"taking {quoted(tables[0])}, and skipping {headers.listed(list(arrays))}"] if arrays else []
    return replace(listing, notes=(*skipped, *listing.notes))


def read_numpy(path: Path, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    data = read_bytes(path)
    with located(path):
        if data.startswith(b"PK"):
            listing = _of_archive(data, path, adjust)
        else:
            with _read_by_library(".npy"):
                array = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
            listing = _of_array(array, adjust)
    return machine_of(listing, path, name, adjust, lambda _: located(path))

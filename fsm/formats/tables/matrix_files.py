"""Reads MatrixMarket through SciPy, and `.npy` and `.npz` through NumPy. Nothing in a file is ever unpickled."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, SmallregWarning, located, quoted
from fsm.base.files import check_byte_count, read_bytes
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.common.lines import Lines
from fsm.formats.common.tokenizer import WordLines
from fsm.formats.tables import edge_lists, headers, sizes
from fsm.formats.tables.listing import Listing, machine_of, of_matrix, of_numbered_edges
from fsm.formats.tables.matrix_tidying import without_placeholders
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals
from fsm.model.row_arrays import Entries

MATRIX_MARKET = "%%matrixmarket"
_INTEGER = r"-?[0-9]{1,18}"
_SIZES = re.compile(r"([0-9]{1,18})\s+([0-9]{1,18})(?:\s+([0-9]{1,18}))?")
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


def _check_lines(body: WordLines, forms: list[str], lines: Lines) -> None:
    """SciPy reads as far as a number goes, so that 0,5 would be 0 and 1/3 would be 1."""
    texts = body.rest().texts()
    form = re.compile(r"\s+".join(forms))
    if not all(map(form.fullmatch, texts)):
        wrong = next(at for at, text in enumerate(texts) if not form.fullmatch(text))
        hint = "; use a point for decimals, not a comma" if "," in texts[wrong] else ""
        with lines.at(body.numbers[wrong]):
            raise SmallregError(f"expected {len(forms)} number(s) as the header says, not {quoted(texts[wrong])}{hint}")


def _without_remarks(content: WordLines, banner: str) -> bytes:
    """The same text at the same line numbers, without the comments and indents that SciPy takes only at the top."""
    gaps = np.diff(content.numbers, prepend=1).tolist()
    spaced = ("\n" * gap + text for gap, text in zip(gaps, content.rest().texts(), strict=True))
    return "".join([banner, *spaced, "\n"]).encode()


def _check_declared_size(lines: Lines) -> None:
    """The first line after the comments has the rows, the columns and, if the matrix is sparse, the entries."""
    with lines.reporting():
        declared = next((line for line in lines if not line.startswith("%")), "")
        if found := _SIZES.fullmatch(declared):
            height, width = int(found[1]), int(found[2])
            limits.check_size(max(height, width), int(found[3] or height * width))


def read_matrix_market(text: str, source: object, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    """Row 1 of the file is state 0."""
    import scipy.io

    _check_declared_size(Lines(text, source))
    lines, content = Lines(text, source), WordLines.of(text)
    banner = next(iter(lines), "").lower().split()
    content = content[~content.word(0).begin_with("%")]
    with lines.reporting():
        if len(banner) != 5 or banner[0] != MATRIX_MARKET or not len(content):
            raise SmallregError("expected a line like '%%MatrixMarket matrix coordinate real general', and then sizes")
        if "complex" in banner:
            raise SmallregError("this matrix is complex, and probabilities are real")
    is_sparse, is_first = "coordinate" in banner, np.arange(len(content)) == 0
    _check_lines(content[is_first], ["[0-9]{1,18}"] * (3 if is_sparse else 2), lines)
    body, ends = content[~is_first], [_INTEGER] * 2 if is_sparse else []
    _check_lines(body, ends + _VALUES.get(banner[3], [_REAL]), lines)
    data = _without_remarks(content, " ".join(["%%MatrixMarket", *banner[1:]]))
    with lines.at(content.numbers[0]), _read_by_library("MatrixMarket"):
        height, width, count = scipy.io.mminfo(io.BytesIO(data))[:3]
        if height != width or not height:
            raise SmallregError(f"the matrix must be square, not of shape {(height, width)}")
        if count != len(body) and (is_sparse or "general" in banner):
            raise SmallregError(f"the header declares {count:,} entries, but there are {len(body):,}")
        if not is_sparse and "general" not in banner and len(body) != height * (height + 1) // 2:
            raise SmallregError(f"a symmetric matrix of this size does not have {len(body):,} entries")
    with located(source), _read_by_library("MatrixMarket"):
        matrix: Any = scipy.io.mmread(io.BytesIO(data))
    if is_sparse:
        sources, targets = matrix.row.astype(np.int64), matrix.col.astype(np.int64)
    else:
        targets, sources = np.divmod(np.arange(height * height), height)
    if "general" in banner and "pattern" not in banner:
        # The entries are in the order of the lines, which have them exactly.
        entries = Entries(sources, targets, Numerals.of_texts(body.word(len(ends)).texts()), body.numbers)
    else:
        values = matrix.data if is_sparse else matrix[sources, targets]
        entries = Entries(sources, targets, Numerals.of_array(values), np.full(len(sources), content.numbers[0]))
    return machine_of(Listing(entries, height), source, name, adjust, lines.at)


def _of_array(array: Any, transpose: bool) -> Listing:
    if array.dtype.kind not in "iuf":
        raise SmallregError(f"the array must hold real numbers, not {quoted(array.dtype)}")
    if array.ndim == 2 and array.shape[1] == 3 != len(array) and not hasattr(array, "tocsr"):
        ends = array[:, :2]
        if np.all((ends >= 0) & (ends < 2**53) & (ends == np.floor(ends))):
            if sizes.may_have_too_many_states(len(array)):
                limits.check_size(1 + int(np.count_nonzero(np.diff(np.sort(ends, axis=None)))), len(array))
            sources, targets = (list(map(str, side)) for side in ends.astype(np.int64).T.tolist())
            edge_lists.refuse_observations([], edge_lists.EdgeColumns(), sources, targets, map(str, array[:, 2]))
            return of_numbered_edges(
                ends.astype(np.int64).ravel("F"), Numerals.of_array(array[:, 2]), np.arange(len(array))
            )
    listing = of_matrix(array)
    return without_placeholders(listing, listing.states, transpose)


def _of_archive(data: bytes, path: Path, transpose: bool) -> Listing:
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
            return _of_array(matrix, transpose)
        arrays = {key: np.asarray(archive[key]) for key in archive}
    tables = [key for key, array in arrays.items() if array.ndim == 2]
    if len(tables) != 1:
        found = ", ".join(map(quoted, tables[:10])) or "none"
        raise SmallregError(f"the file must hold one matrix, but has {found}; save that one with numpy.save")
    listing = _of_array(arrays.pop(tables[0]), transpose)
    lists = [key for key, array in arrays.items() if array.dtype.kind == "U" and array.shape == (listing.states,)]
    if len(lists) == 1 and listing.codes is None:
        listing = replace(listing, keys=arrays.pop(lists[0]).tolist())
        headers.check_different(listing.keys, quoted(lists[0]))
    if arrays:
        message = f"{path}: taking {quoted(tables[0])}, and skipping {', '.join(map(quoted, list(arrays)[:10]))}"
        warnings.warn(message, SmallregWarning, stacklevel=2)
    return listing


def read_numpy(path: Path, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    data = read_bytes(path)
    with located(path):
        if data.startswith(b"PK"):
            listing = _of_archive(data, path, adjust.transpose)
        else:
            with _read_by_library(".npy"):
                array = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
            listing = _of_array(array, adjust.transpose)
    return machine_of(listing, path, name, adjust, lambda _: located(path))

"""Reads files: packed or not, in the encodings that people use, and within the size limit."""

import codecs
import gzip
import io
import lzma
import os
import tarfile
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import platformdirs
from charset_normalizer import CharsetMatch, from_bytes
from charset_normalizer.utils import any_specified_encoding

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError, explained
from fsm.base.writing import note_input

PathLike = str | os.PathLike[str]

_BLOCK = 2**20
_GZIP, _XZ = b"\x1f\x8b", b"\xfd7zXZ\0"
# Enough of a file to tell its format.
_HEAD = 2**14
# Latin-1 takes the bytes of other code pages, so that a comment in one of them stops nothing.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Whatever reads a user's file does so in here, which keeps a command from writing over it."""
    note_input(path)
    try:
        with explained("read", path):
            yield
    except (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, UnicodeError) as error:
        raise SmallregError(f"cannot read {path}: it is damaged or cut short ({error})") from None


def _decompressed(raw: io.BufferedReader) -> io.BufferedReader:
    """`raw` itself, unless it is gzip or xz."""
    head = raw.peek(len(_XZ))
    if head.startswith(_GZIP):
        return io.BufferedReader(gzip.GzipFile(fileobj=raw))
    return io.BufferedReader(lzma.LZMAFile(raw)) if head.startswith(_XZ) else raw


@contextmanager
def _unpacked(path: PathLike) -> Iterator[IO[bytes]]:
    """The file's bytes, out of gzip or xz, and out of a tar inside those."""
    with Path(path).open("rb") as raw:
        unzipped = _decompressed(raw)
        if unzipped is raw or unzipped.peek(512)[257:262] != b"ustar":
            yield unzipped
            return
        with tarfile.open(fileobj=unzipped, mode="r|") as archive:
            member = next((member for member in archive if member.isfile()), None)
            content = archive.extractfile(member) if member else None
            if content is None:
                raise SmallregError(f"cannot read {path}: the archive holds no file")
            yield content


def _as_text(content: bytes, path: PathLike) -> CharsetMatch:
    # A table is too unlike prose to be judged by its letters. With no sample of them, the first that decodes is taken.
    encodings = [*_ENCODINGS, any_specified_encoding(content) or "utf_8"]
    match = from_bytes(content, steps=1, chunk_size=0, cp_isolation=encodings).best()
    if match is None or "\0" in str(match):
        raise SmallregError(
            f"cannot read {path}: it is not a text file, or is UTF-16 without a byte order mark; save it as UTF-8"
        )
    return match


def text_blocks(path: PathLike) -> Iterator[str]:
    """A text file of any size in pieces, with every line ending as a line feed. Its first block gives the encoding."""
    with reading(path), _unpacked(path) as stream:
        block = stream.read(_BLOCK)
        # A block may end inside a letter. Steps of four bytes keep UTF-16 and UTF-32 whole.
        ends = (end for end in range(len(block), 0, -4) if block[end - 1] < 128 or len(block) < _BLOCK)
        encoding = _as_text(block[: next(ends, None)], path).encoding.replace("utf_8", "utf_8_sig")
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
        while block:
            yield decoder.decode(block)
            block = stream.read(_BLOCK)
        yield decoder.decode(b"", final=True)


def check_byte_count(path: PathLike, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise LimitError(
            f"{path} is past the limit of {limits.FILE_BYTES >> 20} MiB for a machine file, "
            "unpacked; use a counter spec or a smaller machine"
        )


def check_file_size(path: PathLike) -> None:
    """Refuse an oversized file without holding any of it in memory."""
    with reading(path):
        check_byte_count(path, Path(path).stat().st_size)
        if not Path(path).is_file():
            return
        with Path(path).open("rb") as raw:
            unzipped, size = _decompressed(raw), 0
            while unzipped is not raw and (block := unzipped.read(_BLOCK)):
                size += len(block)
                check_byte_count(path, size)


def first_bytes(path: Path) -> bytes:
    """The start of a file, decompressed. Nothing if it cannot be read, or is a pipe, which is read only once."""
    with suppress(SmallregError), reading(path):
        if path.is_file():
            with path.open("rb") as raw:
                return _decompressed(raw).read(_HEAD)
    return b""


def read_bytes(path: PathLike) -> bytes:
    """The whole of a file that is within the size limit, unpacked."""
    check_file_size(path)
    content = io.BytesIO()
    with reading(path), _unpacked(path) as stream:
        while content.write(stream.read(_BLOCK)):
            # A pipe has no size to check beforehand.
            check_byte_count(path, content.tell())
    return content.getvalue()


def read_text(path: PathLike) -> str:
    """The whole of a text file that is within the size limit, with every line ending as a line feed."""
    with reading(path):
        return str(_as_text(read_bytes(path), path)).replace("\r\n", "\n").replace("\r", "\n")


def cache_folder(name: str) -> Path | None:
    """A folder for things that can be made again, or None if there is nowhere to write."""
    folder = Path(os.environ.get("SMALLREG_CACHE") or platformdirs.user_cache_dir("smallreg")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return folder
    except OSError:
        return None

"""Text comes out the same in every encoding, however short and unlike prose it is."""

import pytest

from fsm.base import files
from fsm.base.errors import SmallregError

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]


@pytest.mark.parametrize("text", ["10", "Ä,Ö,1\n", "a,€,1\n", "A→B,B→A\n0,1\n1,0\n", "晴,雨,1\n", ";a\na;–\n"])
def test_short_tables(text, tmp_path):
    for encoding in ENCODINGS:
        if text.encode(encoding, "replace").decode(encoding) == text:
            (tmp_path / "t").write_bytes(text.replace("\n", "\r\n").encode(encoding))
            assert files.read_text(tmp_path / "t") == "".join(files.text_blocks(tmp_path / "t")) == text, encoding


@pytest.mark.parametrize("shift", range(3))
def test_a_block_may_end_inside_a_letter(shift, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_BLOCK", 64)
    text = "a" * (20 + shift) + "雨" * 100
    (tmp_path / "t").write_text(text, encoding="utf-8")
    assert "".join(files.text_blocks(tmp_path / "t")) == text


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_needs_its_mark(encoding, tmp_path):
    (tmp_path / "t").write_text("\ufeffa,ä,1", encoding=encoding)
    assert files.read_text(tmp_path / "t") == "a,ä,1"
    (tmp_path / "t").write_text("a,ä,1", encoding=encoding)
    for read in (files.read_text, lambda path: list(files.text_blocks(path))):
        with pytest.raises(SmallregError, match="UTF-16 without a byte order mark; save it as UTF-8"):
            read(tmp_path / "t")

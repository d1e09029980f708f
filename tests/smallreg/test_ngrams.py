import re
from collections import Counter

import numpy as np
import pytest

import fsm
import hdl
import smallreg
from smallreg import ngrams
from tests.support import BRANCHING, ROOT

TEXT = (ROOT / "docs" / "hardware.md").read_text(encoding="utf-8").encode("cp1252", "replace").decode("cp1252") + "café"


@pytest.fixture(autouse=True)
def small_shards(monkeypatch):
    monkeypatch.setattr(ngrams, "_SHARD", 1000)


@pytest.mark.parametrize(
    ("length", "engine", "encoding"),
    [(1, "software", "utf-8"), (2, "native", "utf-16"), (3, "software", "cp1252"), (4, "software", "utf-8-sig")],
)
def test_exact_counters_give_the_counts_of_a_plain_search(length, engine, encoding, tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(TEXT, encoding=encoding)
    expected = Counter(2 * re.findall(f"(?=([a-z]{{{length}}}))", TEXT.lower()))
    result = smallreg.count_ngrams(fsm.exact(bits=12), [tmp_path / "a", tmp_path / "b"], length=length, engine=engine)
    assert result.counts == expected and result.events == expected.total() and not result.errors.any()


@pytest.mark.parametrize(("spec", "repeats"), [("morris1978", 200), (BRANCHING, 20)], ids=["merged", "in one piece"])
def test_sharded_counts_have_the_exact_distribution(spec, repeats, tmp_path):
    machine, names = fsm.load(spec), [a + b for a in "abcdefghijklmnopqrstuvwxyz" for b in "abcdefghijklmnopqrstuvwxyz"]
    (tmp_path / "t").write_text(" ".join(names * repeats))
    estimates = np.concatenate(
        [smallreg.count_ngrams(machine, tmp_path / "t", length=2, seed=seed).estimates for seed in (1, 2)]
    )
    histogram = Counter(np.searchsorted(machine.estimates, estimates).tolist())
    assert hdl.goodness_of_fit(histogram, fsm.distribution(machine, repeats)).agrees
    assert hdl.goodness_of_fit(histogram, fsm.distribution(machine, repeats * 3 // 4)).agrees is False


def test_an_accent_ends_a_word_however_it_is_spelt(tmp_path):
    (tmp_path / "t").write_text("caf\u00e9 cafe\u0301", encoding="utf-8")
    assert smallreg.count_ngrams(fsm.exact(), tmp_path / "t").counts == {"caf": 2}


def test_an_empty_text_has_no_events_and_a_binary_file_is_refused(tmp_path):
    (tmp_path / "t").write_bytes(b"")
    assert smallreg.count_ngrams(fsm.morris(), tmp_path / "t").counts == {}
    (tmp_path / "t").write_bytes(bytes(range(256)))
    with pytest.raises(fsm.SmallregError, match="not a text file"):
        smallreg.count_ngrams(fsm.morris(), tmp_path / "t")

"""Software banks against NumPy's exact counting."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fsm
from benchmarks.measuring import Row, process, seconds

_EVENTS = 2 * 10**7


def write_text(path: Path, size: int) -> None:
    """Random words whose letters are about as uneven as those of a language."""
    alphabet, weights = np.frombuffer(b" etaoinshrdlcumwfgypbvkjxqz", np.uint8), 0.85 ** np.arange(27)
    np.random.default_rng(0).choice(alphabet, 10**6, p=weights / weights.sum()).tofile(path)
    path.write_bytes(path.read_bytes() * (size // 10**6))


def rows() -> Iterator[Row]:
    for counters, name in ((26**3, "26³"), (10**7, "10⁷")):
        indices = np.random.default_rng(0).integers(counters, size=_EVENTS)
        bank, exact = fsm.SoftwareBank(fsm.morris1978(), counters, seed=0), np.zeros(counters, np.uint32)
        ours = seconds(lambda bank=bank, indices=indices: bank.add(indices), 5)
        # With a plain 1, NumPy would take a far slower path.
        theirs = seconds(lambda exact=exact, indices=indices: np.add.at(exact, indices, np.uint32(1)), 5)
        rates = [f"{_EVENTS / elapsed / 1e6:.0f} M events/s" for elapsed in (ours, theirs)]
        yield Row(
            f"`add` on {name} counters", theirs / ours, "×", 0.5, ours=rates[0], peer=f"`numpy.add.at`, {rates[1]}"
        )
    sizes = [f"{each.nbytes / 1e6:.0f} MB" for each in (bank, exact)]
    yield Row("their memory", bank.nbytes / exact.nbytes, "×", at_most=0.25, ours=sizes[0], peer=f"32 bits, {sizes[1]}")
    with tempfile.TemporaryDirectory() as folder:
        write_text(Path(folder, "text"), 10**8)
        for engine in ("software", "native"):
            elapsed, peak = process("count", "morris1978", Path(folder, "text"), "--engine", engine)
            yield Row(f"`count` on 100 MB, {engine}", peak, " MB", at_most=500, ours=f"{elapsed:.1f} s")

"""Software counters against the class of any lecture's notes, and banks against NumPy's exact counting."""

import random
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import fsm
from benchmarks.measuring import Row, duration, process, seconds

_EVENTS = 2 * 10**7


def write_text(path: Path, size: int) -> None:
    """Random words whose letters are about as uneven as those of a language."""
    alphabet, weights = np.frombuffer(b" etaoinshrdlcumwfgypbvkjxqz", np.uint8), 0.85 ** np.arange(27)
    np.random.default_rng(0).choice(alphabet, 10**6, p=weights / weights.sum()).tofile(path)
    path.write_bytes(path.read_bytes() * (size // 10**6))


class _PlainMorris:
    """Morris's counter for a = 1/30, as it is taught."""

    def __init__(self) -> None:
        self.code = 0

    def update(self) -> None:
        if random.random() < (31 / 30) ** -self.code:
            self.code += 1

    def query(self) -> float:
        return 30 * ((31 / 30) ** self.code - 1)


def _updates(counter, events: int) -> None:
    for _ in range(events):
        counter.update()


def _queries(counter, queries: int) -> None:
    for _ in range(queries):
        counter.query()


def _both(counter, events: int) -> None:
    for _ in range(events):
        counter.update()
        counter.query()


def _calls(what: str, ours: Callable[[], object], name: str, peer: Callable[[], object], calls: int, aim=None) -> Row:
    """How many times as fast as the peer. The two take turns, so that both meet the same machine."""
    own, theirs = map(min, zip(*((seconds(ours, 1), seconds(peer, 1)) for _ in range(5)), strict=True))
    return Row(what, theirs / own, "×", aim, ours=duration(own / calls), peer=f"{name}, {duration(theirs / calls)}")


def _single_calls() -> Iterator[Row]:
    morris = fsm.morris1978()
    # A saturated counter has nothing left to do, and 8 bits of it would be so after some 130,000 events.
    wider = fsm.morris(a="1/30", bits=9)
    for what, loop, calls, aim in (
        ("`SoftwareCounter.update()`, over 10⁶ events", _updates, 10**6, 1),
        ("`query()`", _queries, 10**6, 1),
        ("the two in turns, over 10⁵ events", _both, 10**5, 1),
    ):
        kinds = (partial(fsm.SoftwareCounter, wider), _PlainMorris)
        ours, plain = (lambda kind=kind, loop=loop, calls=calls: loop(kind(), calls) for kind in kinds)
        yield _calls(what, ours, "a plain class", plain, calls, aim)
    indices = np.random.default_rng(0).integers(1000, size=10**5).tolist()
    bank, exact = fsm.SoftwareBank(morris, 1000, seed=0), np.zeros(1000, np.uint32)
    for what, ours, name, peer in (
        ("`add`", bank.add, "`numpy.add.at`", lambda index: np.add.at(exact, index, 1)),
        ("`query`", bank.query, "`numpy.take`", lambda index: np.take(exact, [index])),
    ):
        loops = [lambda call=call: list(map(call, indices)) for call in (ours, peer)]
        yield _calls(f"a bank's {what} of one counter", loops[0], name, loops[1], len(indices))


def rows() -> Iterator[Row]:
    yield from _single_calls()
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

"""Feeds a stream of events to a simulated bank, and reads every counter back."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsm.base.errors import SmallregError
from fsm.model.machine import INC
from fsm.software.addresses import checked_addresses
from hdl.base.seeds import check_seed
from hdl.circuits.bank import LATENCY, Bank
from hdl.circuits.generators import EXTERNAL
from hdl.sim.engines import clock
from hdl.sim.harness import seeding
from hdl.sim.stimulus import Job, PerCycle, Phase

_CHUNK = 2**20


def bank_phases(bank: Bank, chunks: Iterable[ArrayLike], seed: int) -> Iterator[Phase]:
    yield seeding(bank, seed, range(1))
    yield Phase(bank.sweep_cycles)
    for chunk in chunks:
        addresses = checked_addresses(chunk, bank.counters)
        for start in range(0, len(addresses), _CHUNK):
            part = addresses[start : start + _CHUNK]
            yield Phase(len(part), {"events_valid": 1, "events_payload": PerCycle(part)})
    reads = np.arange(bank.counters + LATENCY - 1)
    yield Phase(len(reads), {"reads_valid": 1, "reads_payload": PerCycle(reads % bank.counters)}, "every")


def simulate_bank(
    bank: Bank, addresses: NDArray[Any] | Iterable[ArrayLike], *, seed: int = 0, engine: str = "native"
) -> NDArray[Any]:
    """The code of each counter after one event per clock at `addresses`: an array, or any iterable of arrays."""
    if not isinstance(bank, Bank) or bank.rng == EXTERNAL:
        raise SmallregError("simulate_bank needs a Bank with a generator of its own")
    bank.machine.base.check_driven(INC)
    chunks = [addresses] if isinstance(addresses, np.ndarray) else addresses
    job = Job(bank_phases(bank, chunks, check_seed(seed)), ["result_code"])
    return clock(bank, job, engine)["result_code"][0, LATENCY - 1 :]

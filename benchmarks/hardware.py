"""26³ trigram counters on an ECP5, beside exact 17-bit counters in the same bank."""

import statistics
from collections.abc import Iterator

import fsm
import hdl
from benchmarks.measuring import Row


def rows() -> Iterator[Row]:
    bank = hdl.Bank(fsm.morris1978(), counters=26**3)
    results = [hdl.synthesize(bank, target="ecp5", seed=seed) for seed in (1, 2, 3)]
    ours, exact = results[0].cost.block_rams, results[0].exact.block_rams
    yield Row("block RAMs of that bank on ECP5", ours / exact, "×", at_most=0.6, ours=str(ours), peer=f"exact, {exact}")
    ours, exact = (statistics.median(getattr(each, side).fmax_mhz for each in results) for side in ("cost", "exact"))
    yield Row(
        "its clock, median of 3 placements",
        ours / exact,
        "×",
        0.9,
        ours=f"{ours:.0f} MHz",
        peer=f"exact, {exact:.0f} MHz",
    )

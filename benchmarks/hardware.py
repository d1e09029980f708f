"""Default and lean circuits on both devices, each beside an exact counter through the same tools."""

import statistics
from collections.abc import Iterator
from dataclasses import replace

import fsm
import hdl
from benchmarks.measuring import Row
from hdl.circuits.design import CounterCircuit
from hdl.synthesis import Cost, Synthesis

DEVICES = {"ecp5": "ECP5", "ice40": "iCE40"}
FLOATING = "floating:mantissa=4,bits=8"
BYTES = "floating:mantissa=7,bits=12"
# Device and counter -> the most LUTs that a lean one may take.
_LUT_AIMS = {("ecp5", "morris1978"): 150, ("ice40", FLOATING): 70}


def _figures(cost: Cost) -> str:
    rams = f", {cost.block_rams} RAMs" if cost.block_rams else ""
    clock = "does not fit" if cost.fmax_mhz is None else f"{cost.fmax_mhz:.0f} MHz"
    return f"{cost.luts:,} LUTs, {cost.flip_flops} FFs{rams}, {clock}"


def _sides(result: Synthesis) -> dict[str, str]:
    return {"ours": _figures(result.cost), "peer": f"exact, {result.exact.bits} bits: {_figures(result.exact)}"}


def _counters(target: str, spec: str) -> Iterator[Row]:
    usual, lean = (hdl.synthesize(hdl.Counter(fsm.load(spec), lean=lean), target=target) for lean in (False, True))
    yield Row(f"`{spec}` on {DEVICES[target]}", usual.cost.luts, " LUTs", **_sides(usual))
    yield Row("the same, lean", lean.cost.luts, " LUTs", at_most=_LUT_AIMS.get((target, spec)), **_sides(lean))
    aim = 1.4 if (target, spec) == ("ecp5", "morris1978") else None
    yield Row("its clock, over the default's", lean.cost.fmax_mhz / usual.cost.fmax_mhz, "×", aim)


def _bank(
    what: str, bank: CounterCircuit, target: str, aim: float | None, max_count: int | None = None
) -> Iterator[Row]:
    result = hdl.synthesize(bank, target=target, max_count=max_count)
    ratio = result.cost.fmax_mhz / result.exact.fmax_mhz
    yield Row(f"clock of {what} on {DEVICES[target]}", ratio, "×", aim, **_sides(result))
    if aim:
        yield Row("its block RAMs", result.cost.block_rams / result.exact.block_rams, "×", at_most=0.6)


def _trigrams() -> Iterator[Row]:
    bank = hdl.Bank(fsm.morris1978(), counters=26**3)
    results = [hdl.synthesize(bank, target="ecp5", seed=seed) for seed in (1, 2, 3)]
    ours, exact = results[0].cost.block_rams, results[0].exact.block_rams
    what = "block RAMs of 26³ `morris1978` on ECP5"
    yield Row(what, ours / exact, "×", at_most=0.6, ours=str(ours), peer=f"exact, {exact}")
    ours, exact = (statistics.median(getattr(each, side).fmax_mhz for each in results) for side in ("cost", "exact"))
    sides = {"ours": f"{ours:.0f} MHz", "peer": f"exact, {exact:.0f} MHz"}
    yield Row("its clock, median of 3 placements", ours / exact, "×", 0.9, **sides)


def _byte_banks() -> Iterator[Row]:
    def bank(counters: int) -> CounterCircuit:
        return hdl.Bank(fsm.load(BYTES), counters=counters, weight_bits=11, lean=True)

    yield from _bank("4,096 lean byte counters", bank(4096), "ecp5", 0.6)
    # Exact counters of the whole range do not fit this device.
    yield from _bank("the same", bank(4096), "ice40", 0.6, max_count=2**32 - 1)
    result = hdl.synthesize(bank(65_536), target="ecp5")
    peer = f"exact, at least {result.exact.block_rams} RAMs"
    what = "65,536 of them on ECP5"
    yield Row(what, result.cost.block_rams, " RAMs", at_most=108, ours=_figures(result.cost), peer=peer)


def _alarms(target: str) -> Iterator[Row]:
    """One placement is too noisy for a difference of a tenth."""

    def placed(**options: str) -> Cost:
        bank = hdl.Bank(fsm.morris1978(), counters=4096, lean=True, **options)
        costs = [hdl.synthesize(bank, target=target, seed=seed).cost for seed in (1, 2, 3)]
        return replace(costs[0], fmax_mhz=statistics.median(cost.fmax_mhz for cost in costs))

    ours, plain = placed(alarm="estimate>=1000"), placed()
    what = f"clock of 4,096 lean `morris1978` with an alarm on {DEVICES[target]}, median of 3 placements"
    yield Row(what, ours.fmax_mhz / plain.fmax_mhz, "×", 0.9, ours=_figures(ours), peer=f"without, {_figures(plain)}")


def rows() -> Iterator[Row]:
    for target in DEVICES:
        for spec in ("morris1978", FLOATING):
            yield from _counters(target, spec)
        yield from _bank("4,096 `morris1978`", hdl.Bank(fsm.morris1978(), counters=4096), target, None)
        yield from _bank("the same, lean,", hdl.Bank(fsm.morris1978(), counters=4096, lean=True), target, 0.8)
        yield from _alarms(target)
    yield from _byte_banks()
    yield from _trigrams()

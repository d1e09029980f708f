"""A cocotb test, which test_axi.py runs on Icarus: an outside AXI master against a bank of exact counters."""

import itertools
import random

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

COUNTERS, BITS = 6, 10
STATUS, CONTROL, CODES, TAKE = 0x8, 0xC, 0x20, 0x40


async def send_events(dut, addresses):
    for address in addresses:
        await FallingEdge(dut.clk)
        dut.events_valid.value, dut.events_payload.value = 1, address
        await RisingEdge(dut.clk)
        while not dut.events_ready.value:
            await RisingEdge(dut.clk)
    await FallingEdge(dut.clk)
    dut.events_valid.value = 0


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def reads_and_clears_under_back_pressure(dut):
    randomness = random.Random(1)
    dut.events_valid.value = dut.events_payload.value = dut.seed_load.value = dut.seed.value = 0
    dut.rst.value = 1
    cocotb.start_soon(Clock(dut.clk, 10, "ns").start())
    master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), dut.clk, dut.rst)
    writes, reads = master.write_if, master.read_if
    for channel in (writes.aw_channel, writes.w_channel, writes.b_channel, reads.ar_channel, reads.r_channel):
        channel.set_pause_generator(randomness.random() < 0.6 for _ in itertools.count())
    await ClockCycles(dut.clk, 3)
    dut.rst.value = 0
    assert await master.read_dwords(0, 2) == [COUNTERS, BITS]

    # Taking counts while events flow, and writing at the same time, loses none.
    addresses = [randomness.randrange(COUNTERS - 1) for _ in range(1500)]
    sender, taken = cocotb.start_soon(send_events(dut, addresses)), [0] * COUNTERS
    while True:
        was_done, writer = sender.done(), cocotb.start_soon(master.write_dword(CODES + 4 * (COUNTERS - 1), 0))
        taken = [total + more for total, more in zip(taken, await master.read_dwords(TAKE, COUNTERS), strict=True)]
        await writer
        if was_done:
            break
    assert taken == [addresses.count(address) for address in range(COUNTERS)]

    await send_events(dut, [1] * 1100 + [2, 2, 3])
    await master.write_dword(CODES + 4 * 3, 0)
    for _ in range(2):
        assert await master.read_dwords(CODES, 4) == [0, 2**BITS - 1, 2, 0]
    assert await master.read_dword(STATUS) == 0b10
    await master.write_dword(CONTROL, 1)
    assert await master.read_dwords(CODES, COUNTERS) == [0] * COUNTERS
    assert await master.read_dword(STATUS) == 0

    for address in (CODES + 4 * COUNTERS, 0x60, 0x10, CONTROL):
        assert (await master.read(address, 4)).resp == AxiResp.SLVERR
    assert (await master.write(STATUS, bytes(4))).resp == AxiResp.SLVERR

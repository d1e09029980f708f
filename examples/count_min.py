"""A count-min sketch of four banks inside an Amaranth design, run in Amaranth's own simulator."""

from amaranth import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

import fsm
import hdl

COUNTER = fsm.morris(a="1/4", bits=5)
# Each row takes the top bits of the key times an odd number of its own.
MULTIPLIERS = (0x9E37, 0x85EB, 0xC2B3, 0x27D5)
KEY_BITS, ADDRESS_BITS = 16, 4


class CountMin(wiring.Component):
    """While `ready`, `hit` counts `key`, and `query` reads it and, with `forget`, clears its counters.

    Then `valid` is high for a clock. `codes` has the key's counter in each row, and `least` is the lowest of them.
    """

    key: In(KEY_BITS)
    hit: In(1)
    query: In(1)
    forget: In(1)
    ready: Out(1)
    valid: Out(1)
    codes: Out(COUNTER.bits * len(MULTIPLIERS))
    least: Out(COUNTER.bits)

    def __init__(self, **options):
        super().__init__()
        # Each bank in a design draws random bits of its own.
        self.rows = [hdl.Bank(COUNTER, counters=2**ADDRESS_BITS, lean=True, **options) for _ in MULTIPLIERS]
        # A lean bank has shorter chances, so analyse the counter as it was built.
        self.machine = fsm.combine(self.rows[0].machine, copies=len(self.rows), by="min")

    def elaborate(self, platform):
        m, least = Module(), self.rows[0].result_code
        m.submodules += self.rows
        for row, multiplier in zip(self.rows, MULTIPLIERS, strict=True):
            address = (self.key * multiplier)[KEY_BITS - ADDRESS_BITS : KEY_BITS]
            m.d.comb += [row.events.payload.eq(address), row.events.valid.eq(self.hit)]
            m.d.comb += [row.reads.payload.eq(address), row.reads.valid.eq(self.query), row.reads_clear.eq(self.forget)]
            # Estimates rise with the code, so the least needs no decoding.
            least = Mux(row.result_code < least, row.result_code, least)
        m.d.comb += [self.ready.eq(self.rows[0].reads.ready), self.valid.eq(self.rows[0].result_valid)]
        m.d.comb += [self.codes.eq(Cat(row.result_code for row in self.rows)), self.least.eq(least)]
        return m


def readings(sketch, rounds):
    """Each round is the hits of each key, and then a key to read and forget. Gives its `codes` and `least`."""
    found = []

    async def bench(ctx):
        await ctx.tick().until(sketch.ready)
        ctx.set(sketch.forget, 1)
        for hits, asked in rounds:
            ctx.set(sketch.hit, 1)
            for key, count in hits.items():
                ctx.set(sketch.key, key)
                await ctx.tick().repeat(count)
            ctx.set(Cat(sketch.hit, sketch.query), 0b10)
            ctx.set(sketch.key, asked)
            await ctx.tick()
            ctx.set(sketch.query, 0)
            found.append(await ctx.tick().sample(sketch.codes, sketch.least).until(sketch.valid))

    simulator = Simulator(sketch)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return found


if __name__ == "__main__":
    sketch = CountMin()
    # The keys 1 and 14 share a counter in the last row only.
    ((codes, least),) = readings(sketch, [({1: 30, 14: 600}, 1)])
    rows = [round(sketch.machine.base.estimate(code)) for code in sketch.machine.split(codes)]
    print(f"after 30 hits the rows read {rows}, and the sketch {sketch.machine.base.estimate(least):.0f}")
    law = fsm.distribution(sketch.machine, 30)
    print(f"without a collision, the least of four reads {law.mean:.1f} on average")

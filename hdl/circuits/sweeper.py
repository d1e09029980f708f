"""Walks over a bank's addresses in the clocks that events and reads leave free."""

from amaranth import Module, Mux, Signal, Value

# A sweep gets at least one clock in so many, however busy the bank is.
PATIENCE = 16


class Sweeper:
    """It `takes` a clock for the counter at `place`. When it `insists`, the bank must accept nothing else."""

    def __init__(self, m: Module, counters: int, *, sweeping: Signal, is_clearing: Value, is_offered: Value) -> None:
        self._m, self._last, self._sweeping = m, counters - 1, sweeping
        self.place = Signal(range(max(counters, 2)), name="sweep_place")
        self.insists, self.takes = Signal(name="sweep_insists"), Signal(name="sweep_takes")
        waited, is_running = Signal(range(PATIENCE), name="sweep_waited"), sweeping & ~is_clearing
        m.d.comb += self.insists.eq(sweeping & (waited == PATIENCE - 1))
        m.d.comb += self.takes.eq(is_running & (self.insists | ~is_offered))
        m.d.sync += waited.eq(Mux(is_running & ~self.takes, waited + 1, 0))

    def control(self, *, start: Value, stop: Value) -> None:
        m = self._m
        with m.If(~self._sweeping):
            m.d.sync += [self._sweeping.eq(start), self.place.eq(0)]
        with m.Elif(self.takes):
            m.d.sync += [self._sweeping.eq(self.place != self._last), self.place.eq(self.place + 1)]
        with m.If(stop):
            m.d.sync += self._sweeping.eq(0)

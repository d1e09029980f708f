"""Build Morris's register as hardware, clock it, and compare it with the mathematics."""

import fsm
import hdl

machine = fsm.morris1978()
for rng in ("xoshiro", "lfsr", "lfsr-one-shift"):
    result = hdl.simulate(hdl.Counter(machine, rng=rng), events=10_000, trials=4096, seed=1)
    print(f"{rng:15} {result.cycles:,} cycles, agrees: {result.agrees} (p = {result.p_value:.2g})")

hdl.waveform(machine, events=100, seed=1).save("first_cycles.vcd")
print("wrote first_cycles.vcd")

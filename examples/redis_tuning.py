"""Which lfu-log-factor tells a hot key from a cooler one? Usage: redis_tuning.py [HOT COOL], in hits per decay.

Redis takes 1 off a counter every lfu-decay-time minutes. Here decays fall at random among the hits at that
rate, which spreads the counters a little more than a steady clock would.
"""

import sys

import fsm

hot, cool = sys.argv[1:] or ("3000", "2000")
print(f"factor  chance that {hot} hits outrank {cool}  hot key at 255")
outranks = {}
for factor in (1, 2, 5, 10, 15, 20, 50, 100, 200):
    machine = fsm.redis_lfu(factor=factor)
    high, low = (fsm.steady_state(machine, mix={"inc": hits, "decay": 1}) for hits in (hot, cool))
    outranks[factor] = sum(p * q for one, p in high.items() for other, q in low.items() if one > other)
    print(f"{factor:6}  {outranks[factor]:34.3%}  {high.get(255, 0):14.1%}")
print("best factor:", max(outranks, key=outranks.__getitem__))

"""Which lfu-log-factor tells a hot key from a cooler one? Usage: redis_tuning.py [HOT COOL [DECAY_TIME]].

HOT and COOL are hits per minute, which come at random. Redis stamps a key with the minute of its last access,
and takes 1 off for every lfu-decay-time whole minutes since that stamp. So with the default of 1, every key
loses 1 whenever the clock's minute turns. With 2 or more, a key that is hit in every minute never loses any.
"""

import sys

import networkx
import numpy as np

import fsm

# A minute is cut into slots so short that none holds two hits.
SLOTS = 2**40


def one_minute(factor, hits, decay_time):
    """From the end of one minute to the end of the next. State 256·idle + counter is `idle` minutes into a period."""
    counter = fsm.redis_lfu(factor=factor)
    hit, decay = (networkx.to_numpy_array(counter.graph(input), weight="probability") for input in ("inc", "decay"))
    stay, periods = np.eye(256), max(decay_time, 1)

    # The minute turns. The last of a period takes 1 off; a decay time of 0 turns that off.
    turn = np.kron(np.eye(periods, k=1), stay)
    turn[-256:, :256] = decay if decay_time else stay

    # Doubling a slot 40 times gives the chances of no hit, and of where one or more hits lead.
    none, some = 1 - hits / SLOTS, hits / SLOTS * hit
    for doubling in range(1, SLOTS.bit_length()):
        some = 2 * none * some + some @ some
        some[some < 1e-100] = 0
        none = np.exp(-hits * 2**doubling / SLOTS)
        if hits:
            some *= -np.expm1(-hits * 2**doubling / SLOTS) / some.sum(axis=1, keepdims=True)

    # Any hit starts the period anew.
    traffic = none * np.eye(256 * periods)
    traffic[:, :256] += np.tile(some, (periods, 1))
    return turn @ traffic


def readings(factor, hits, decay_time):
    """The chance of each value of OBJECT FREQ at the end of a minute, in the long run."""
    minute = one_minute(factor, hits, decay_time)
    minute[minute < 1e-100] = 0
    shares = fsm.steady_state(fsm.from_matrix(minute, initial=5))
    return np.bincount([state % 256 for state in shares], list(shares.values()), 256)


if __name__ == "__main__":
    hot, cool = map(float, sys.argv[1:3] or (3000, 2000))
    decay_time = int(sys.argv[3]) if len(sys.argv) > 3 else 1
    print(f"factor  cool key ranks as high  hot key at 255  ({hot:g} and {cool:g} hits a minute)")
    confused = {}
    for factor in (1, 2, 5, 10, 15, 20, 50, 100, 200):
        high, low = (readings(factor, hits, decay_time) for hits in (hot, cool))
        confused[factor] = low @ np.cumsum(high)
        print(f"{factor:6}  {confused[factor]:22.3g}  {high[255]:14.1%}")
    best = min(confused, key=confused.get)
    print("best factor:", best if confused[best] < 0.5 else "none tells them apart; try a decay time of 1")

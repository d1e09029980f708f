"""The size limits of hardware and of its simulation."""

# The most rows for which a table is preferred to a datapath, and the most that it may have at all.
SMALL_TABLE = 2**12
TABLE_ROWS = 2**16
TABLE_ENTRIES = 2**18
PARTS = 256
RANDOM_BITS = 8192
WEIGHT_BITS = 32
COUNTERS = 2**22
TRIALS = 2**24
# The most states on a generator's cycle that are run through.
PHASES = 2**32
CYCLES = 10**15

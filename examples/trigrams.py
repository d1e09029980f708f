"""Morris's job: trigram counts in one byte each, on the simulated hardware. Usage: trigrams.py [FILE...]"""

import argparse
import sys

import fsm
import smallreg

# Without arguments, count a long text that every Python has.
files = sys.argv[1:] or [argparse.__file__]
result = smallreg.count_ngrams(fsm.morris1978(), files, engine="native", seed=1)

print(f"{result.events:,} trigrams, {abs(result.errors).mean():.1%} off on average")
for trigram, estimate in list(result.counts.items())[:5]:
    print(f"{trigram}  about {estimate:,.0f}")

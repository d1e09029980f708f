"""Runs the groups one after another and prints one table. Nothing else should be running."""

import importlib
import sys

from benchmarks.measuring import HEADER
from fsm.base.errors import SmallregError

GROUPS = (
    "simulation",
    "extraction",
    "checking",
    "arrangements",
    "hidden_faults",
    "analysis",
    "solving",
    "choices",
    "designer",
    "hardware",
    "generators",
    "mutants",
    "software",
    "commands",
    "loading",
    "writing",
    "doors",
    "refusals",
)


def main() -> None:
    if wrong := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"unknown group {wrong.pop()}; choose from {', '.join(GROUPS)}")
    print(HEADER)
    for group in sys.argv[1:] or GROUPS:
        try:
            for row in importlib.import_module(f"benchmarks.{group}").rows():
                print(row, flush=True)
        except (SmallregError, ImportError) as error:
            print(f"| the rest of {group} | not run: {error} | | | | |")


main()

"""Runs the doors whose names start with one of the arguments, or all."""

import sys

from benchmarks.doors import DOORS
from benchmarks.measuring import HEADER


def main(starts: list[str]) -> None:
    if starts == ["--list"]:
        print("\n".join(door.name for door in DOORS))
        return
    for start in starts:
        if not any(door.name.startswith(start) for door in DOORS):
            sys.exit(f"no door's name starts with {start!r}; --list names them")
    print(HEADER)
    for door in DOORS:
        if door.name.startswith(tuple(starts) or ""):
            print(*door.rows(), sep="\n", flush=True)


main(sys.argv[1:])

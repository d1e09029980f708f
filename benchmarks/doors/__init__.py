"""Every command and every public function, on a small input and on one ten times its size, beside a peer or a floor.

`python -m benchmarks.doors NAME...` runs the doors whose names start so, and `--list` names them all.
"""

from collections.abc import Iterator

from benchmarks.doors import chains, circuits, commands, counters
from benchmarks.doors.door import Door
from benchmarks.measuring import Row

DOORS: list[Door] = [*counters.DOORS, *chains.DOORS, *circuits.DOORS, *commands.DOORS]


def rows() -> Iterator[Row]:
    for door in DOORS:
        yield from door.rows()

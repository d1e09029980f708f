"""Traffic: a small chain of phases that says what drives a machine or a circuit on each clock.

It is read from a TOML file with a table for each phase, or from a mapping of the same shape.
"""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError, located, quoted, unknown
from fsm.base.files import PathLike, read_text
from fsm.base.numbers import brief, parse_option, to_double, to_fraction
from fsm.base.settings import OTHER_LEVEL, settings
from fsm.model.workload import Step
from fsm.model.workload_text import to_mix


@dataclass(frozen=True)
class Phase:
    """What happens on each clock of a phase. `drive` and `chance` are for a circuit's ports, and `mix` for a machine.

    At the edge of a clock on which `when` holds, the phase changes with the chances in `next`. The rest stays.
    """

    name: str
    # Levels as they were written, since only the circuit knows what they mean.
    drive: Mapping[str, object] = field(default_factory=dict)
    chance: Mapping[str, Fraction] = field(default_factory=dict)
    mix: Step | None = None
    next: Mapping[str, Fraction] = field(default_factory=dict)
    when: str | None = None

    @property
    def successors(self) -> dict[str, Fraction]:
        """`next` with the chance of staying, and without any 0."""
        leaving = {name: chance for name, chance in self.next.items() if chance and name != self.name}
        stay = 1 - sum(leaving.values(), Fraction(0))
        return leaving | {self.name: stay} if stay else leaving


@dataclass(frozen=True)
class Traffic:
    """It starts in the first of its `phases`. Its `name` is that of the field which holds their number."""

    name: str
    phases: tuple[Phase, ...]
    # What a message calls it.
    source: str = "the traffic"

    @property
    def bits(self) -> int:
        return max((len(self.phases) - 1).bit_length(), 1)

    @property
    def numbers(self) -> dict[str, int]:
        return {phase.name: number for number, phase in enumerate(self.phases)}

    @contextmanager
    def at(self, phase: Phase, key: str) -> Iterator[None]:
        """Put the file, the phase and the key in front of any error inside."""
        with located(f"{self.source}: {_key_text(phase.name, key)}"):
            yield


OneTraffic = PathLike | Mapping[str, Mapping[str, Any]] | Traffic
AnyTraffic = OneTraffic | Sequence[OneTraffic] | None


def _key_text(phase: str, key: str) -> str:
    return quoted(f"{phase}.{key}", 80)


def _table(value: object, form: str, default: str | None = None) -> Mapping[str, object]:
    """A mapping, a text of settings with commas between them, or a list of such texts."""
    if isinstance(value, Mapping):
        return {str(name): each for name, each in value.items()}
    texts: Sequence[Any] = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise SmallregError(f'expected a text such as "{form}", not {quoted(value)}')
    return settings([part for text in texts for part in text.split(",") if part.strip()], form, default)


def _chances(value: object, form: str, default: str | None = None) -> dict[str, Fraction]:
    if isinstance(value, str) and re.search(r"[0-9],[0-9]", value):
        raise SmallregError(f"use a point for decimals, not a comma, in {quoted(value)}")
    chances = {}
    for name, number in _table(value, form, default).items():
        with located(f"the chance of {quoted(name)}"):
            chances[name] = chance = parse_option(number) if isinstance(number, str) else to_fraction(number, "it")
            if not 0 <= chance <= 1:
                raise SmallregError(f"it must be from 0 to 1, not {brief(chance)}")
            to_double(chance, "the value")
    return chances


def _next(value: object) -> dict[str, Fraction]:
    chances = _chances(value, "PHASE=CHANCE", "1")
    if (total := sum(chances.values())) > 1:
        raise SmallregError(f"the chances add up to {brief(total)}, which is more than 1")
    return chances


def _mix(value: Any) -> Step:
    if not isinstance(value, str | Mapping):
        raise SmallregError(f'expected a text such as "inc=99,decay=1", not {quoted(value)}')
    return to_mix(value)[0]


def _when(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise SmallregError(f'expected a condition such as "granted", not {quoted(value)}')
    return str(value).strip()


_READERS: dict[str, Callable[[Any], Any]] = {
    "drive": lambda value: _table(value, "PORT=LEVEL", OTHER_LEVEL),
    "chance": lambda value: _chances(value, "PORT=CHANCE"),
    "mix": _mix,
    "next": _next,
    "when": _when,
}


def _phase(name: str, keys: object, names: Mapping[str, object]) -> Phase:
    if not isinstance(keys, Mapping):
        raise SmallregError(f"{quoted(name)} stands outside any phase; begin each phase with its name, as in [busy]")
    if not name.strip():
        raise SmallregError("a phase needs a name")
    values = {}
    for key, value in keys.items():
        with located(_key_text(name, key)):
            if key not in _READERS:
                raise unknown("key", key, _READERS)
            if isinstance(value, str) and not value.strip(" ,"):
                raise SmallregError("it is empty; give it a value, or leave the key out")
            values[key] = _READERS[key](value)
    phase = Phase(name, **values)
    if strange := [each for each in phase.next if each not in names]:
        with located(_key_text(name, "next")):
            raise unknown("phase", strange[0], names)
    if both := phase.drive.keys() & phase.chance.keys():
        raise SmallregError(f"{_key_text(name, 'chance')}: {quoted(min(both))} also has a level in drive")
    if phase.when is not None and not phase.next:
        raise SmallregError(f"{_key_text(name, 'when')}: it is a condition for next, which this phase lacks")
    return phase


def _traffic(name: str, source: str, tables: Mapping[Any, Any]) -> Traffic:
    tables = {str(phase): keys for phase, keys in tables.items()}
    with located(source):
        if not tables:
            raise SmallregError("there is no phase; begin each with its name, as in [busy]")
        if len(tables) > limits.PHASES:
            raise LimitError(f"there are more than the limit of {limits.PHASES:,} phases; use a trace")
        phases = tuple(_phase(phase, keys, tables) for phase, keys in tables.items())
        # A chance of 0 counts as a way there, so that a curve over that chance may begin at 0.
        named = {phases[0].name}.union(*(phase.next.keys() - {phase.name} for phase in phases))
        if lost := [phase for phase in tables if phase not in named]:
            raise SmallregError(f"no next leads to {quoted(lost[0])}, and traffic starts in its first phase")
    return Traffic(name, phases, source)


def _read(path: PathLike) -> Traffic:
    if len(text := read_text(path)) > limits.TRAFFIC_BYTES:
        raise LimitError(f"{path} is past the limit of 1 MiB for traffic; a recording goes in --trace")
    try:
        # Text from a web page has no-break spaces. As texts, decimals stay exact.
        tables = tomllib.loads(text.replace("\xa0", " "), parse_float=str)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = 'a value stands in straight quotes, as in next = "busy=1/100"'
        raise SmallregError(f"{path} is not TOML: {error}; {advice}") from None
    return _traffic(Path(path).stem, str(path), tables)


def traffic_from(given: AnyTraffic) -> tuple[Traffic, ...]:
    """Each file or mapping. A file is named by its stem, and mappings `traffic`, `traffic2` and so on."""
    several = given if isinstance(given, list | tuple) else [] if given is None else [given]
    found = []
    for number, each in enumerate(several, 1):
        if isinstance(each, Mapping):
            name = f"traffic{number}" if number > 1 else "traffic"
            each = _traffic(name, f"the {name}", each)
        elif isinstance(each, str | os.PathLike):
            each = _read(each)
        elif not isinstance(each, Traffic):
            raise SmallregError(f"traffic is a file, a mapping of phases, or a list of those, not {quoted(each)}")
        found.append(each)
    _refuse_repeats([each.name for each in found], "two traffic files are named {}, which names a field")
    _refuse_repeats([name for each in found for name in each.numbers], "two traffic files have the phase {}, a label")
    return tuple(found)


def _refuse_repeats(names: Sequence[str], problem: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise SmallregError(f"{problem.format(quoted(repeated[0]))}; rename one")

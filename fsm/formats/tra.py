"""Reads the explicit `.tra` and `.lab` files of Storm and of PRISM, which are told apart by content."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fsm.base import limits
from fsm.base.errors import SmallregError, SmallregWarning, quoted, unknown
from fsm.base.files import read_text
from fsm.base.numbers import brief
from fsm.formats import chain_text
from fsm.formats.chain_text import Entries, Lines, check_model, unquoted, whole_number
from fsm.model.builder import Builder
from fsm.model.machine import Machine

_COMMENT = ("#", "//")


@dataclass
class _Outline:
    """What a `.tra` file holds beside its transitions."""

    declared_states: int | None = None
    highest: int = -1
    highest_line: int = 1
    starts: set[int] = field(default_factory=set)

    def meet(self, state: int, line: int) -> None:
        if state > self.highest:
            self.highest, self.highest_line = state, line


def _read_rows(lines: Lines, entries: Entries) -> _Outline:
    declared: list[int] | None = None
    outline, header_line = _Outline(), 0
    for line in lines:
        tokens = line.split()
        if line.startswith(_COMMENT):
            if kind := re.match(r"#\s*Transitions \((\w+)\)", line):
                check_model(kind[1])
        elif not entries.count and len(tokens) == 1:
            check_model(unquoted(line))
            if unquoted(line).lower() != "dtmc":
                raise SmallregError(f"expected 'dtmc' or 'STATES TRANSITIONS', not {quoted(line)}")
        elif not entries.count and declared is None and len(tokens) == 2:
            declared, header_line = [whole_number(token, "a size") for token in tokens], lines.number
            limits.check_size(declared[0], declared[1], "use a smaller model")
            outline.declared_states = declared[0]
        elif unquoted(tokens[0]) == "-":
            if len(tokens) != 3 or unquoted(tokens[2]) != "-":
                raise SmallregError(f"expected an initial state as '- STATE -', not {quoted(line)}")
            start = whole_number(tokens[1])
            limits.check_size(start + 1)
            outline.starts.add(start)
            outline.meet(start, lines.number)
        else:
            if len(tokens) > 3 and tokens[2].startswith("["):
                check_model("interval")
            # An MDP has a column for the choice, and in PRISM a third size in its header.
            three_sizes = not header_line and not entries.count and re.fullmatch(r"\d+\s+\d+\s+([2-9]|\d\d+)", line)
            if three_sizes or (len(tokens) > 3 and tokens[3][0].isdigit()):
                check_model("mdp")
            if len(tokens) not in (3, 4):
                raise SmallregError(f"expected 'source target probability', not {quoted(line)}")
            source, target = whole_number(tokens[0]), whole_number(tokens[1])
            outline.meet(max(source, target), lines.number)
            entries.add(source, target, *tokens[2:])
    if declared and declared[1] != entries.count:
        lines.number = header_line
        raise SmallregError(f"the header declares {declared[1]:,} transitions, but there are {entries.count:,}")
    if not (outline.declared_states or entries.count):
        raise SmallregError("the file has no transitions")
    return outline


def _read_labels(lines: Lines, states: int) -> dict[str, list[int]]:
    labels: dict[str, list[int]] = {}
    names: dict[str, str] = {}
    declaring = False
    for line in lines:
        if line.upper() in ("#DECLARATION", "#END"):
            declaring = line.upper() == "#DECLARATION"
        elif line.startswith(_COMMENT):
            continue
        elif declaring:
            names |= {name: name for name in map(unquoted, line.split())}
        elif "=" in line:
            if not re.fullmatch(r'(\s*\d+\s*=\s*"[^"]*")+', line):
                raise SmallregError(f'expected labels as 0="init" 1="done", not {quoted(line)}')
            for index, name in re.findall(r'(\d+)\s*=\s*"([^"]*)"', line):
                if names.setdefault(index, name) != name:
                    raise SmallregError(f"label number {quoted(index)} is given twice")
        else:
            first, *rest = line.replace(":", " ", 1).split() or [line]
            state = whole_number(first)
            if state >= states:
                raise SmallregError(f"state {brief(state)} is not in the .tra file")
            for token in map(unquoted, rest):
                if token not in names:
                    raise unknown("label", token, names)
                labels.setdefault(names[token], []).append(state)
    if declaring:
        raise SmallregError("#DECLARATION has no #END")
    for name in names.values():
        labels.setdefault(name, [])
    return labels


def _labels_beside(path: Path, stem: str) -> Path | None:
    """`dice.lab` for `dice.tra`, and also for a variant such as `dice.exact.tra`."""
    for name in (stem, stem.partition(".")[0] or stem):
        for suffix in (".lab", ".LAB", ".Lab", ".lab.gz", ".LAB.GZ"):
            if (beside := path.with_name(name + suffix)).is_file():
                if name != stem:
                    warnings.warn(f"{path} takes its labels from {beside}", SmallregWarning, stacklevel=2)
                return beside
    return None


def _states(outline: _Outline, mentioned: set[int], lines: Lines) -> Sequence[int]:
    """Both tools count from 0. A file that has no state 0, by its header or otherwise, does not get one."""
    declared = outline.declared_states
    if 0 not in mentioned and declared in (None, outline.highest):
        first = min(mentioned) if declared is None else 1
        message = f"{lines.source} has no state 0; taking its states as numbered from {first}"
        warnings.warn(message, SmallregWarning, stacklevel=2)
        return sorted(mentioned) if declared is None else range(1, declared + 1)
    if declared is not None and outline.highest >= declared:
        lines.number = outline.highest_line
        raise SmallregError(f"state {brief(outline.highest)} is outside the {declared:,} declared states")
    return range(declared or outline.highest + 1)


def read_tra(text: str, path: Path, name: str) -> Machine:
    lines, builder = Lines(text, path), Builder(name)
    entries = Entries(lines)
    with lines.reporting():
        outline = _read_rows(lines, entries)
    numbers = range(max(outline.declared_states or 0, outline.highest + 1))
    if beside := _labels_beside(path, name):
        labels = Lines(read_text(beside), beside)
        with labels.reporting():
            builder.labels = _read_labels(labels, len(numbers))
    if outline.starts:
        if set(builder.labels.get(chain_text.INIT) or outline.starts) != outline.starts:
            raise SmallregError(f"{path} and {beside} give different initial states")
        builder.labels[chain_text.INIT] = list(outline.starts)
    mentioned = entries.states().union(*builder.labels.values())
    with lines.reporting():
        states = _states(outline, mentioned, lines)
        for state in states:
            builder.add_state(state, state)
        entries.fill(builder, numbers)
    if states[0] not in mentioned and not builder.labels.get(chain_text.INIT):
        message = f"{path} starts in state {states[0]}, which has no transitions; label another as init in a .lab file"
        warnings.warn(message, SmallregWarning, stacklevel=2)
    chain_text.start_at_init(builder, states[0])
    return builder.build()

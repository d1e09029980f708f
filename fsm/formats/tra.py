"""The explicit `.tra` and `.lab` files of Storm and of PRISM, which are told apart by content."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from fsm import limits
from fsm.builder import Builder
from fsm.errors import SmallregError, SmallregWarning, quoted, unknown
from fsm.files import Content, read_text
from fsm.formats import chain_text
from fsm.formats.chain_text import Entries, Lines, check_model, unquoted, whole_number
from fsm.machine import Machine
from fsm.numbers import brief

DIALECTS = ("storm", "prism")
_COMMENT = ("#", "//")


def _read_rows(lines: Lines, entries: Entries) -> int:
    """Collect the transitions, and return the number of states."""
    declared: list[int] | None = None
    header_line = states = 0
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
            states = max(states, source + 1, target + 1)
            if declared and states > declared[0]:
                raise SmallregError(f"state {brief(states - 1)} is outside the {declared[0]:,} declared states")
            entries.add(source, target, *tokens[2:])
    if declared and declared[1] != entries.count:
        lines.number = header_line
        raise SmallregError(f"the header declares {declared[1]:,} transitions, but there are {entries.count:,}")
    states = declared[0] if declared else states
    if not states:
        raise SmallregError("the file has no transitions")
    return states


def _read_labels(lines: Lines, builder: Builder) -> None:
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
            if state not in builder.estimates:
                raise SmallregError(f"state {brief(state)} is not in the .tra file")
            for token in map(unquoted, rest):
                if token not in names:
                    raise unknown("label", token, names)
                builder.add_label(state, names[token])
    if declaring:
        raise SmallregError("#DECLARATION has no #END")
    for name in names.values():
        builder.labels.setdefault(name, [])


def _labels_beside(path: Path, stem: str) -> Path | None:
    """`dice.lab` for `dice.tra`, and also for a variant such as `dice.exact.tra`."""
    for name in (stem, stem.partition(".")[0] or stem):
        for suffix in (".lab", ".LAB", ".Lab", ".lab.gz", ".LAB.GZ"):
            if (beside := path.with_name(name + suffix)).is_file():
                if name != stem:
                    warnings.warn(f"{path} takes its labels from {beside}", SmallregWarning, stacklevel=2)
                return beside
    return None


def read_tra(text: str, path: Path, name: str) -> Machine:
    lines, builder = Lines(text, path), Builder(name)
    entries = Entries(lines)
    with lines.reporting():
        states = range(_read_rows(lines, entries))
        for state in states:
            builder.add_state(state, state)
        entries.fill(builder, states)
    if beside := _labels_beside(path, name):
        labels = Lines(read_text(beside), beside)
        with labels.reporting():
            _read_labels(labels, builder)
    chain_text.start_at_init(builder)
    return builder.build()


def _transition_lines(machine: Machine, input: str, dialect: str) -> Iterator[str]:
    sources, targets, chances = machine.table(input).entries()
    yield "dtmc\n" if dialect == "storm" else f"{machine.states} {len(sources)}\n"
    for source, target, chance in zip(sources, targets, chances, strict=True):
        yield f"{source} {target} {float(chance)!r}\n"


def _label_text(labels: dict[str, list[int]], dialect: str) -> str:
    states = chain_text.by_state(labels)
    if dialect == "storm":
        lines = ["#DECLARATION", " ".join(labels), "#END"]
        lines += [f"{state} {' '.join(own)}" for state, own in states.items()]
    else:
        index = {label: str(number) for number, label in enumerate(labels)}
        lines = [" ".join(f'{number}="{label}"' for label, number in index.items())]
        lines += [f"{state}: {' '.join(index[label] for label in own)}" for state, own in states.items()]
    return "\n".join(lines) + "\n"


def tra_files(machine: Machine, path: Path, input: str, dialect: str) -> dict[Path, Content]:
    """The `.tra` file and the `.lab` beside it. States are numbered in the order of their codes."""
    if dialect not in DIALECTS:
        raise unknown("dialect", dialect, DIALECTS)
    if not chain_text.has_even_start(machine):
        raise SmallregError("a .tra file cannot hold initial states that are not equally likely; use .drn")
    labels = chain_text.exported_labels(machine, r"\w[\w.+-]*", ".lab")
    return {
        path: _transition_lines(machine, input, dialect),
        path.with_suffix(".lab"): _label_text(labels, dialect),
    }

"""Reads the explicit files of Storm and of PRISM: `.tra` with `.lab`, which are told apart by content, and `.pexp`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.files import read_text
from fsm.base.numbers import brief, parse_number, to_double
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.common.lines import Lines
from fsm.formats.model_checkers import chain_text
from fsm.formats.model_checkers.chain_text import unquoted, whole_number
from fsm.formats.model_checkers.tra_rows import COMMENT, Transitions, read_transitions
from fsm.formats.model_checkers.tra_writer import has_estimates
from fsm.model.assembly import Assembly
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals

_SECTION = re.compile(
    r"\n[ \t]*#[ \t]*(transitions|states|labels|observations|reward structure|state rewards|transition rewards)"
    r'(?=[ \t]*(?:[\n(":]|$))',
    re.IGNORECASE,
)
_VALUES = re.compile(r"(\d{1,9})\s*:\s*\((.*)\)")


def _read_labels(lines: Lines, states: int) -> dict[str, list[int]]:
    """Label -> states. Storm declares names and then writes `7 done`; PRISM declares `1="done"` and writes `7: 1`."""
    labels: dict[str, list[int]] = {}
    names: dict[str, str] = {}
    declaring = False
    for line in lines:
        if line.upper() in ("#DECLARATION", "#END"):
            declaring = line.upper() == "#DECLARATION"
        elif line.startswith(COMMENT):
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


def labels_beside(path: Path, stem: str) -> Path | None:
    """`dice.lab` for `dice.tra`, and for `dice.exact.tra`, which is the same chain in fractions."""
    for name in (stem, stem.removesuffix(".exact")):
        for suffix in (".lab", ".LAB", ".Lab", ".lab.gz", ".LAB.GZ", ".lab.xz", ".LAB.XZ"):
            if (beside := path.with_name(name + suffix)).is_file():
                return beside
    return None


def _read_estimates(path: Path, states: int) -> Numerals:
    """From PRISM's state rewards: below the numbers of states and of rewards, a state and its reward on each line."""
    lines, estimates = Lines(read_text(path), path), ["0"] * states
    with lines.reporting():
        rows = (line.split() for line in lines if not line.startswith(COMMENT))
        if next(rows, [])[:1] != [str(states)]:
            raise SmallregError(f"these estimates are not for the {states:,} states of the .tra file")
        for state, *reward in rows:
            if len(reward) != 1 or whole_number(state) >= states:
                raise SmallregError("expected a state of the .tra file and its estimate")
            to_double(parse_number(reward[0]), "the estimate")
            estimates[whole_number(state)] = reward[0]
    return Numerals.of(estimates)


def _read_names(lines: Lines, states: int) -> dict[int, str]:
    """The values of PRISM's variables, as in `x=1,y=0`."""
    content = (line for line in lines if not line.startswith(COMMENT))
    heading = next(content, "()")
    if not re.fullmatch(r"\(.*\)", heading):
        raise SmallregError(f"expected the variables as (x,y), not {quoted(heading)}")
    variables = [variable.strip() for variable in heading[1:-1].split(",")]
    names: dict[int, str] = {}
    for line in content:
        match = _VALUES.fullmatch(line)
        if match is None or len(values := match[2].split(",")) != len(variables):
            raise SmallregError(f"expected a state with a value for each of {quoted(heading)}, not {quoted(line)}")
        if (state := int(match[1])) >= states or state in names:
            raise SmallregError(f"state {state} is given twice, or is not among the transitions")
        names[state] = ",".join(f"{name}={value.strip()}" for name, value in zip(variables, values, strict=True))
    # The states of a product with an automaton share their values, which then name nothing.
    return names if len(set(names.values())) == len(names) else {}


def _codes(found: Transitions, mentioned: Ints, lines: Lines) -> Ints:
    """Both tools count from 0. A file that has no state 0, by its header or otherwise, does not get one."""
    declared = found.declared_states
    if 0 not in mentioned[:1] and declared in (None, found.highest):
        return mentioned if declared is None else np.arange(1, declared + 1)
    if declared is not None and found.highest >= declared:
        with lines.at(found.highest_line):
            raise SmallregError(f"state {brief(found.highest)} is outside the {declared:,} declared states")
    return np.arange(declared or found.highest + 1)


def _labels(found: Transitions, lines: Lines, label_lines: Lines | None) -> dict[str, list[int]]:
    labels = {}
    if label_lines is not None:
        with label_lines.reporting():
            labels = _read_labels(label_lines, found.states)
        if found.starts and set(labels.get(chain_text.INIT) or found.starts) != found.starts:
            raise SmallregError(f"{lines.source} and {label_lines.source} give different initial states")
    if found.starts:
        labels[chain_text.INIT] = list(found.starts)
    return labels


def _assembly(
    name: str, found: Transitions, lines: Lines, labels: dict[str, list[int]], adjust: Adjustments
) -> Assembly:
    entries = found.entries
    is_mentioned = np.zeros(found.states, bool)
    is_mentioned[entries.sources] = is_mentioned[entries.targets] = True
    for members in labels.values():
        is_mentioned[members] = True
    codes = _codes(found, np.flatnonzero(is_mentioned), lines)
    state_of = np.searchsorted(codes, np.arange(found.states))
    assembly = Assembly(name, codes)
    for label, members in labels.items():
        assembly.add_label(label, state_of[members])
    entries = replace(entries, sources=state_of[entries.sources], targets=state_of[entries.targets])
    chain_text.set_rows(assembly, entries, lines, adjust)
    return assembly


def read_tra(text: str, path: Path, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    lines = Lines(text, path)
    found = read_transitions(lines, adjust.normalize)
    beside = labels_beside(path, name)
    labels = _labels(found, lines, Lines(read_text(beside), beside) if beside else None)
    assembly = _assembly(name, found, lines, labels, adjust)
    if has_estimates(rewards := path.with_name(f"{name}.srew")):
        assembly.estimates = _read_estimates(rewards, found.states)[assembly.codes]
    return chain_text.started_at_init(assembly, path, adjust)


def _sections(text: str, path: Path) -> dict[str, Lines]:
    """The parts that we read, by the comments that open them. Without any, all is transitions."""
    text = "\n" + text
    marks = [(match[1].lower(), match.start() + 1) for match in _SECTION.finditer(text)]
    if "transitions" not in dict(marks):
        marks.insert(0, ("transitions", 1))
    sections: dict[str, Lines] = {}
    ends = [start for _, start in marks[1:]] + [len(text)]
    for (kind, start), end in zip(marks, ends, strict=True):
        if kind in ("transitions", "states", "labels"):
            number = text.count("\n", 0, start)
            if kind in sections:
                raise SmallregError(f"{path}, line {number}: the section of the {kind} is given twice")
            sections[kind] = Lines(text[start:end], path, number)
    return sections


def has_sections(text: str) -> bool:
    return any(match[1].lower() != "transitions" for match in _SECTION.finditer(text))


def read_pexp(text: str, path: Path, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    sections = _sections(text, path)
    lines = sections["transitions"]
    found = read_transitions(lines, adjust.normalize)
    assembly = _assembly(name, found, lines, _labels(found, lines, sections.get("labels")), adjust)
    if "states" in sections:
        with sections["states"].reporting():
            names = _read_names(sections["states"], found.states)
        assembly.names = {code: names[code] for code in assembly.codes.tolist() if code in names}
    return chain_text.started_at_init(assembly, path, adjust)

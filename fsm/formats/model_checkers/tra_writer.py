"""Writes the explicit `.tra` and `.lab` files of Storm and of PRISM, and the estimates as PRISM's `.srew`."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fsm.base.arrays import Flags
from fsm.base.errors import SmallregError, SmallregWarning, quoted, unknown
from fsm.base.files import first_bytes
from fsm.base.writing import Content, is_ours
from fsm.formats.common.exporting import RowWriter, batches, decimals, lines, tags, unused_labels
from fsm.formats.model_checkers import chain_export
from fsm.model.machine import Machine

DIALECTS = ("storm", "prism")
_ESTIMATES = '# Reward structure "estimate"'
_PRISM_WORDS = re.compile(
    r"[ACEFGIPRSUWX]|[PR](min|max)(min|max)?|bool|clock|const|ctmc|ctmdp|double|dtmc|false|filter|formula|func"
    r"|(end)?(init|invariant|module|observables|rewards|system)|global|int|label|lts|max|mdp|min|nondeterministic"
    r"|observable|of|pomdp|popta|prob|probabilistic|pta|rate|stochastic|true"
)


def _prism_names(machine: Machine) -> dict[str, str]:
    """PRISM takes only identifiers that are no keywords, and gives `deadlock` a meaning of its own."""

    def is_legal(name: str) -> bool:
        if name == "deadlock":
            # Every chain that came from PRISM declares it, mostly for no state.
            return name in unused_labels(machine)
        return name.isascii() and name.isidentifier() and not _PRISM_WORDS.fullmatch(name)

    names = {label: label for label in machine.labels}
    taken, changes = set(names), []
    for label in machine.labels:
        if not is_legal(label):
            name = re.sub(r"^(?=\d)|\W", "_", label, flags=re.ASCII)
            while name in taken or not is_legal(name):
                name += "_"
            names[label] = name
            taken.add(name)
            changes.append(f"{quoted(label)} as {quoted(name)}")
    if changes:
        more = f" and {len(changes) - 10:,} more" if len(changes) > 10 else ""
        message = f"PRISM cannot take every label's name; writing {', '.join(changes[:10])}{more}"
        warnings.warn(message, SmallregWarning, stacklevel=2)
    return names


def _transition_lines(machine: Machine, input: str, dialect: str) -> Iterator[str]:
    table = machine.table(input)
    transitions = len(table.chances) + np.count_nonzero(table.stay)
    yield "dtmc\n" if dialect == "storm" else f"{machine.states} {transitions}\n"
    writer = RowWriter(machine, input, chain_export.decimals_summing_to_one)
    for states in batches(machine):
        rows = writer.rows(states)
        yield lines(decimals(rows.sources), " ", decimals(rows.targets), " ", rows.chances, "\n")


def _label_text(labels: dict[str, Flags], dialect: str) -> str:
    if dialect == "storm":
        opening, colon, words = f"#DECLARATION\n{' '.join(labels)}\n#END\n", "", [f" {label}" for label in labels]
    else:
        opening = " ".join(f'{number}="{label}"' for number, label in enumerate(labels)) + "\n"
        colon, words = ":", [f" {number}" for number in range(len(labels))]
    states = np.flatnonzero(np.any(list(labels.values()), axis=0))
    pairs = zip(states.tolist(), tags(zip(words, labels.values(), strict=True), states), strict=True)
    return opening + "".join(f"{state}{colon}{own}\n" for state, own in pairs)


def has_estimates(path: Path) -> bool:
    """Whether there is such a file, with state rewards that have the name of our estimates."""
    return first_bytes(path).startswith(_ESTIMATES.encode())


def _estimate_lines(machine: Machine) -> Iterator[str]:
    yield f"{_ESTIMATES}\n# State rewards\n{machine.states} {np.count_nonzero(machine.estimates)}\n"
    for states in batches(machine, np.flatnonzero(machine.estimates)):
        yield lines(decimals(states), " ", decimals(machine.estimates[states]), "\n")


def tra_files(machine: Machine, path: Path, input: str, dialect: str) -> dict[Path, Content]:
    """The `.tra` file and those beside it. States are numbered in the order of their codes."""
    if dialect not in DIALECTS:
        raise unknown("dialect", dialect, DIALECTS)
    if not chain_export.has_even_start(machine):
        raise SmallregError("a .tra file cannot hold initial states that are not equally likely; use .drn")
    names = _prism_names(machine) if dialect == "prism" else chain_export.label_names(machine, r"\w[\w.+-]*", ".lab")
    files: dict[Path, Content] = {
        path: _transition_lines(machine, input, dialect),
        path.with_suffix(".lab"): _label_text(chain_export.exported_labels(machine, names), dialect),
    }
    rewards = path.with_suffix(".srew")
    # The estimates of an earlier export must not be read with this one.
    if is_ours(rewards) or not np.array_equal(machine.estimates, np.arange(machine.states)):
        files[rewards] = _estimate_lines(machine)
    return files

"""Reads the machine file, whose keys docs/formats.md describes.

A state has a *position* in the file's list, a *code*, and a number in the machine, where the codes rise.
"""

import difflib
from dataclasses import replace

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.counters.baseline import side_register
from fsm.counters.specs import from_spec
from fsm.formats.machine_file.json_document import STREAMED, JsonNode, StreamedList, read_document
from fsm.formats.machine_file.state_columns import Moves, StateColumns, chances_in
from fsm.formats.machine_file.writer import FORMAT, VERSION
from fsm.model.assembly import Assembly, checked_codes
from fsm.model.fields import CODE
from fsm.model.machine import INC, Machine
from fsm.model.numerals import Numerals
from fsm.model.product import AnyMachine, Product, same_machine
from fsm.model.product_kinds import PICKS, ExactThenApproximate, Pooled
from fsm.model.promise import Promise
from fsm.model.quantization import MAX_RANDOM_BITS
from fsm.model.row_arrays import Entries
from fsm.model.rows import check_targets, row_name

_ANYWHERE = ("format", "version", "name", "spec", "promise", "comment")
_EXTRAS = ("inputs", "default_input", "is_counter", "labels", "fields", "signed", "random_bits", "cut_off")
# Before this, a file stored no signs, and listed `inc` even for a machine that had no use for it.
_FIRST_DESCRIBED_VERSION = 3


def read_machine_file(text: str, source: object, name: str = "machine") -> AnyMachine:
    streamed = StateColumns()
    stream = StreamedList("states", streamed.add)
    return read_document(text, source, lambda root: machine_from(root, name, streamed), stream)


def machine_from(root: JsonNode, name: str = "machine", streamed: StateColumns | None = None) -> AnyMachine:
    """The machine in a document, or in a part of one. `name` is used if it has none of its own."""
    root.check_format(FORMAT, VERSION)
    return (_product if "product" in root.mapping() else _explicit)(root, name, streamed)


def _check_input(input: str, declared: list[str] | None) -> None:
    """An input is made by naming it, so a slip in `inc` would silently make a counter that never counts."""
    if declared is not None:
        if input not in declared:
            raise unknown("input", input, declared)
    elif sorted(input.lower()) == sorted(INC) or difflib.get_close_matches(input.lower(), [INC], cutoff=0.75):
        raise SmallregError(f"input {quoted(input)} looks like 'inc'; correct it, or list it under \"inputs\"")


def _columns(states: JsonNode, streamed: StateColumns | None) -> StateColumns:
    columns = streamed
    if columns is None or states.value != STREAMED:
        columns = StateColumns()
        columns.add(states.entries())
    columns.check(states)
    if not columns.count:
        raise states.refuse("a machine needs at least one state and an initial state")
    return columns


def _names(columns: StateColumns, codes: Ints, states: JsonNode) -> dict[int, str]:
    named: dict[str, int] = {}
    for position, name in columns.names.items():
        if name in named:
            raise states.at(position, "name").refuse(f"the name {quoted(name)} is given twice")
        named[name] = int(codes[position])
    return {code: name for name, code in named.items()}


def _set_rows(assembly: Assembly, input: str, batches: list[Moves], state_of: Ints, states: JsonNode) -> None:
    def row_at(position: int) -> JsonNode:
        return states.at(position, "on", input)

    nothing = np.zeros(0, np.int64)
    positions = np.concatenate([nothing, *(moves.positions for moves in batches)])
    next_codes = np.concatenate([nothing, *(moves.targets for moves in batches)])
    codes = assembly.codes
    clipped = np.minimum(next_codes, int(codes[-1])).astype(np.int64)
    targets = np.searchsorted(codes, clipped)
    is_no_state = codes[targets] != next_codes
    for at in np.flatnonzero(is_no_state)[:1]:
        with row_at(int(positions[at])):
            check_targets(row_name(assembly.called(state_of[positions[at]]), input), [int(next_codes[at])], ())
    entries = Entries(state_of[positions], targets, Numerals.joined([moves.chances for moves in batches]), positions)
    batches.clear()
    assembly.set_rows(entries, row_at, input=input, whole=False)


def _assembled(keys: dict[str, JsonNode], name: str, version: int, streamed: StateColumns | None) -> Assembly:
    bits, states = keys["bits"].count(1, limits.CODE_BITS), keys["states"]
    declared = [input.text() for input in keys["inputs"]] if "inputs" in keys else None
    columns = _columns(states, streamed)
    estimates = Numerals.joined(columns.estimates)
    codes = checked_codes(np.concatenate(columns.codes), estimates, bits, lambda position: states.at(position, "code"))
    rising = np.argsort(codes, kind="stable")
    state_of = np.argsort(rising, kind="stable")
    assembly = Assembly(name, codes[rising], estimates[rising], bits)
    assembly.names = _names(columns, codes, states)
    for label in keys.get("labels", ()):
        assembly.add_label(label.text(), [])
    for text, positions in columns.labels.items():
        assembly.add_label(text, state_of[positions])
    # `inc` need not be listed.
    inputs = list(dict.fromkeys([INC, *(declared or ()), *columns.moves]))
    if declared and INC not in (*declared, *columns.moves):
        inputs.remove(INC)
    for input in inputs:
        if input != INC and input in columns.first_uses:
            with states.at(columns.first_uses[input], "on", input):
                _check_input(input, declared)
        _set_rows(assembly, input, columns.moves.get(input, []), state_of, states)
    chances, rounded = chances_in(keys["initial"])
    with keys["initial"]:
        assembly.set_start(chances, rounded=rounded)
    if version < _FIRST_DESCRIBED_VERSION or declared is None:
        assembly.drop_unused_inc()
    if "default_input" in keys:
        assembly.default_input = keys["default_input"].one_of("input", assembly.inputs)
    return assembly


def _describe(assembly: Assembly, keys: dict[str, JsonNode], version: int) -> None:
    """What the file says of its fields, and of whether it counts."""
    if "fields" in keys:
        assembly.fields = tuple((field, width.count(1)) for field, width in keys["fields"].mapping().items())
        if sum(width for _, width in assembly.fields) != assembly.bits:
            raise keys["fields"].refuse(f"the widths of the fields must add up to {assembly.bits} bits")
    if "signed" in keys or version >= _FIRST_DESCRIBED_VERSION:
        known = [*dict(assembly.fields), CODE]
        assembly.signed = frozenset(name.one_of("field", known) for name in keys.get("signed", ()))
    if "is_counter" in keys:
        assembly.is_counter = keys["is_counter"].flag()


def _explicit(root: JsonNode, name: str, streamed: StateColumns | None) -> Machine:
    version = root.check_format(FORMAT, VERSION)
    keys = root.record(("bits", "initial", "states"), _ANYWHERE + _EXTRAS)
    assembly = _assembled(keys, keys["name"].text() if "name" in keys else name, version, streamed)
    _describe(assembly, keys, version)
    machine = assembly.build()
    if "random_bits" in keys:
        machine = replace(machine, random_bits=keys["random_bits"].count(1, MAX_RANDOM_BITS))
    if "cut_off" in keys:
        machine = replace(machine, cut_off=keys["cut_off"].count(0, limits.STATES))
    promise, ruled = _promise(keys.get("promise")), _compiled(keys.get("spec"))
    if ruled is not None and same_machine(ruled, machine):
        machine = replace(machine, spec=ruled.spec, exact=ruled.base.exact, lengthened=ruled.base.lengthened)
        return replace(machine, is_counter=True, promise=promise or ruled.promise)
    return replace(machine, promise=promise)


def _promise(node: JsonNode | None) -> Promise | None:
    if node is None:
        return None
    keys = node.record(Promise._fields, ())
    with node:
        return Promise.checked(*(keys[key].value for key in Promise._fields))


def _compiled(spec: JsonNode | None) -> AnyMachine | None:
    """The counter that a file says it came from. Its states stand alone, so a stale spec is just ignored."""
    try:
        return from_spec(spec.text()) if spec else None
    except SmallregError:
        return None


def _check_is_one_path(base: Machine, node: JsonNode) -> None:
    """Beside an exact register, which states can occur is worked out for such a base only."""
    if base.birth is None or len(base.birth.states) != base.states or base.inputs != (INC,):
        raise node.refuse("the base of this product must be one path of states, with the input 'inc' only")
    if np.any(np.diff(base.birth.states) != 1) or np.any(np.diff(base.estimates) < 0):
        raise node.refuse("the codes and estimates of this product's base must rise along its path")


def _product(root: JsonNode, name: str, streamed: StateColumns | None) -> Product:
    sizes = {f"{by}-of-means": ["copies", "groups"] for by in PICKS} | {"exact-then-approximate": ["cutoff"]}
    kind = root.mapping()["product"].one_of("product", sizes)
    keys = root.record(("product", "bits", "base", *sizes[kind]), _ANYWHERE)
    name = keys["name"].text() if "name" in keys else name
    base = _explicit(keys["base"], name, streamed)
    product: Product
    if "cutoff" in keys:
        _check_is_one_path(base, keys["base"])
        register = side_register(keys["cutoff"].count(0, limits.STATES - 2) + 1)
        product = ExactThenApproximate(name=name, base=base, register=register)
    else:
        copies, groups = (keys[key].count(1, 10**300) for key in ("copies", "groups"))
        product = Pooled(name=name, base=base, copies=copies, groups=groups, by=kind.partition("-")[0])
    if keys["bits"].count() != product.bits:
        raise keys["bits"].refuse(f"the parts of this product take {product.bits} bits")
    promise, ruled = _promise(keys.get("promise")), _compiled(keys.get("spec"))
    if ruled is not None and same_machine(ruled, product):
        return replace(product, spec=ruled.spec, promise=promise or ruled.promise)
    return replace(product, promise=promise)

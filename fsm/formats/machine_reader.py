"""Reads the machine file."""

import difflib
from dataclasses import replace
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.numbers import is_decimal, to_count
from fsm.counters.baseline import side_register
from fsm.counters.specs import from_spec
from fsm.formats.json_document import Node, read_document
from fsm.formats.machine_writer import FORMAT, VERSION
from fsm.model.builder import Builder
from fsm.model.machine import INC, Machine
from fsm.model.product import AnyMachine, Product, same_machine
from fsm.model.product_kinds import ExactThenApproximate, MedianOfMeans
from fsm.model.quantization import MAX_RANDOM_BITS

_ANYWHERE = ("format", "version", "name", "spec", "comment")
_EXTRAS = ("inputs", "labels", "fields", "random_bits", "cut_off")


def read_machine_file(text: str, source: object, name: str = "machine") -> AnyMachine:
    return read_document(text, source, lambda root: machine_from(root, name))


def machine_from(root: Node, name: str = "machine") -> AnyMachine:
    """The machine in a document, or in a part of one. `name` is used if it has none of its own."""
    root.check_format(FORMAT, VERSION)
    return _product(root, name) if "product" in root.mapping() else _explicit(root, name)


def _chances(node: Node) -> tuple[dict[int, Fraction], bool]:
    """Code -> probability, and whether any of them is a decimal."""
    chances: dict[int, Fraction] = {}
    members = node.mapping()
    for key, member in members.items():
        with member:
            code = to_count(key, "a code")
        if code in chances:
            raise member.refuse(f"code {quoted(key)} is given twice")
        chances[code] = member.number()
    return chances, any(is_decimal(member.value) for member in members.values())


def _check_input(input: str, declared: list[str] | None) -> None:
    """An input is made by naming it, so a slip in `inc` would silently make a counter that never counts."""
    if declared is not None:
        if input not in declared:
            raise unknown("input", input, declared)
    elif sorted(input.lower()) == sorted(INC) or difflib.get_close_matches(input.lower(), [INC], cutoff=0.75):
        raise SmallregError(f"input {quoted(input)} looks like 'inc'; correct it, or list it under \"inputs\"")


def _explicit(root: Node, name: str) -> Machine:
    keys = root.record(("bits", "initial", "states"), _ANYWHERE + _EXTRAS)
    builder = Builder(keys["name"].text() if "name" in keys else name, keys["bits"].count(1, limits.CODE_BITS))
    builder.labels.update({label.text(): [] for label in keys.get("labels", ())})
    declared = [INC, *(input.text() for input in keys["inputs"])] if "inputs" in keys else None
    for input in declared or ():
        builder.add_input(input)
    rows: list[tuple[int, Node]] = []
    for node in keys["states"]:
        state = node.record(("code", "estimate"), ("on", "labels", "comment"))
        code, labels = state["code"].count(), [label.text() for label in state.get("labels", ())]
        with state["code"]:
            builder.add_state(code, state["estimate"].number(), labels)
        if "on" in state:
            rows.append((code, state["on"]))
    for code, on in rows:
        for input, row in on.mapping().items():
            chances, rounded = _chances(row)
            with row:
                if input != INC:
                    _check_input(input, declared)
                builder.add_row(code, chances, input=input, rounded=rounded)
    chances, rounded = _chances(keys["initial"])
    with keys["initial"]:
        builder.set_initial(chances, rounded=rounded)
    machine = builder.build()
    if "fields" in keys:
        fields = tuple((field, width.count(1)) for field, width in keys["fields"].mapping().items())
        if sum(width for _, width in fields) != machine.bits:
            raise keys["fields"].refuse(f"the widths of the fields must add up to {machine.bits} bits")
        machine = replace(machine, fields=fields)
    if "random_bits" in keys:
        machine = replace(machine, random_bits=keys["random_bits"].count(1, MAX_RANDOM_BITS))
    if "cut_off" in keys:
        machine = replace(machine, cut_off=keys["cut_off"].count(0, limits.STATES))
    ruled = _compiled(keys.get("spec"))
    if ruled is not None and same_machine(ruled, machine):
        return replace(machine, spec=ruled.spec, exact=ruled.base.exact)
    return machine


def _compiled(spec: Node | None) -> AnyMachine | None:
    """The counter that a file says it came from. Its states stand alone, so a stale spec is just ignored."""
    try:
        return from_spec(spec.text()) if spec else None
    except SmallregError:
        return None


def _product(root: Node, name: str) -> Product:
    kind = root.mapping()["product"]
    sizes = {"median-of-means": ("copies", "groups"), "exact-then-approximate": ("cutoff",)}
    if kind.text() not in sizes:
        raise kind.refuse(unknown("product", kind.text(), sizes))
    keys = root.record(("product", "bits", "base", *sizes[kind.text()]), _ANYWHERE)
    name = keys["name"].text() if "name" in keys else name
    keys["base"].check_format(FORMAT, VERSION)
    base = _explicit(keys["base"], name)
    if base.birth is None or len(base.birth.states) != base.states or base.inputs != (INC,):
        raise keys["base"].refuse("the base of a product must be one path of states, with the input 'inc' only")
    if np.any(np.diff(base.birth.states) != 1) or np.any(np.diff(base.estimates) < 0):
        raise keys["base"].refuse("the codes and estimates of a product's base must rise along its path")
    product: Product
    if "cutoff" in keys:
        register = side_register(keys["cutoff"].count(0, limits.STATES - 2) + 1)
        product = ExactThenApproximate(name=name, base=base, register=register)
    else:
        copies, groups = (keys[key].count(1, 10**300) for key in ("copies", "groups"))
        product = MedianOfMeans(name=name, base=base, copies=copies, groups=groups)
    if keys["bits"].count() != product.bits:
        raise keys["bits"].refuse(f"the parts of this product take {product.bits} bits")
    ruled = _compiled(keys.get("spec"))
    if ruled is not None and same_machine(ruled, product):
        return replace(product, spec=ruled.spec)
    return product

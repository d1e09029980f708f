"""A KEY in a command's JSON: the figures that it names, each with its stated error."""

import difflib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fsm.base.errors import SmallregError, quoted
from fsm.base.known import Known
from fsm.base.levels import level_text
from fsm.base.text import one_line
from smallreg.commands.curves.values import number_in

_MOST_LISTED = 60


class Figure(NamedTuple):
    """A number, a truth value, a text or None. Unlike in JSON, an infinite number and a fraction are still those."""

    value: Any
    error: float = 0.0


def _children(tree: Any, errors: Any) -> Iterator[tuple[str, Any, Any]]:
    """The name, the content and the errors of each part of `tree`."""
    if isinstance(tree, list):
        yield from ((str(index), each, None) for index, each in enumerate(tree))
    elif isinstance(tree, dict):
        for name, each in tree.items():
            # In a table with errors of its own, `crc_error` is a label like `crc`.
            yield name, each, errors.get(name) if isinstance(errors, dict) else tree.get(f"{name}_error")


def _as_level(key: str) -> str | None:
    """A quantile is found as it was typed, such as 1e-7 or 50%."""
    number = number_in(key)
    return level_text(number) if number is not None and 0 <= number <= 1 else None


def _found(tree: Any, errors: Any, key: str, path: str) -> Iterator[tuple[str, Figure]]:
    if not key and not isinstance(tree, dict | list):
        stated = errors if isinstance(errors, float) else tree.error if isinstance(tree, Known) else 0.0
        yield path[1:], Figure(tree, stated)
    is_indexed = key.partition(".")[0].isdigit()
    level = _as_level(key) if key and isinstance(tree, dict) and key not in tree else None
    for own_name, child, its_errors in _children(tree, errors):
        name = key if own_name == level else own_name
        # A name may hold dots itself, as the level of a quantile does.
        if key == name or key.startswith(f"{name}."):
            yield from _found(child, its_errors, key[len(name) + 1 :], f"{path}.{name}")
        elif not key:
            if errors is not None or not (name.endswith("_error") and name.removesuffix("_error") in tree):
                yield from _found(child, its_errors, key, f"{path}.{name}")
        elif isinstance(tree, list) and not is_indexed:
            yield from _found(child, None, key, f"{path}.{name}")


def figures(keys: Mapping[str, Any], key: str) -> dict[str, Figure]:
    """Whole KEY -> figure. A table or a list gives all that it holds, and without an index, a list gives each item's.

    >>> figures({"wait": {"0.99": 7.0}, "wait_error": {"0.99": 0.5}}, "wait.0.99")
    {'wait.0.99': Figure(value=7.0, error=0.5)}
    >>> list(figures({"counters": [{"bits": 8}, {"bits": 4}]}, "counters.bits"))
    ['counters.0.bits', 'counters.1.bits']
    """
    return dict(_found(keys, None, key, ""))


def lacking(keys: Mapping[str, Any], key: str) -> bool:
    """Whether `key` names nothing, or goes through a list in which some item lacks it."""
    head, _, rest = key.partition(".")
    if isinstance(items := keys.get(head), list) and rest and not rest.partition(".")[0].isdigit():
        return not items or not all(figures(item, rest) for item in items)
    return not figures(keys, key)


def _beside(tree: Any, key: str, path: str = "") -> Iterable[str]:
    """The keys at the level at which `key` goes astray."""
    children = {name: child for name, child, _ in _children(tree, None)}
    for name, child in children.items():
        if key.startswith(f"{name}.") and isinstance(child, dict | list) and child:
            return _beside(child, key[len(name) + 1 :], f"{path}{name}.")
    if isinstance(tree, list) and isinstance(tree[0], dict) and not key[:1].isdigit():
        return _beside(tree[0], key, path)
    return (path + name for name in children if not (name.endswith("_error") and name[:-6] in children))


def unknown_key(key: str, answers: Sequence[Mapping[str, Any]]) -> SmallregError:
    if any(keys.get(key) in ([], {}) for keys in answers):
        return SmallregError(f"the key {quoted(key)} holds nothing here")
    beside = (itertools.islice(_beside(keys, key), _MOST_LISTED + 1) for keys in answers)
    known = list(dict.fromkeys(itertools.chain.from_iterable(beside)))
    listed = ", ".join(one_line(each, 60) for each in known[:_MOST_LISTED]) + (", …" if known[_MOST_LISTED:] else "")
    nearest = "".join(f" did you mean {quoted(each)}?" for each in difflib.get_close_matches(key[:100], known, n=1))
    return SmallregError(f"unknown key {quoted(key)};{nearest} {'The' if nearest else 'the'} keys are {listed}")

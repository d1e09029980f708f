"""Settings as people write them: `limit=21`, or a bare name."""

from collections.abc import Iterable

from fsm.base.errors import SmallregError, quoted

# The level of a port that is driven without one: the other than at rest.
OTHER_LEVEL = "other"


def settings(texts: Iterable[str], form: str, default: str | None = None) -> dict[str, str]:
    """Each `NAME=VALUE`. A bare name has the value `default`, if there is one."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not (equals or default):
            raise SmallregError(f"expected {form}, not {quoted(text)}")
        if name.endswith(("<", ">", "!")) or (value.startswith("=") and not default):
            raise SmallregError(f"expected {form}, but {quoted(text)} is a comparison without a name in front")
        if name in found:
            raise SmallregError(f"{quoted(name)} is given twice")
        found[name] = value if equals else default or ""
    return found

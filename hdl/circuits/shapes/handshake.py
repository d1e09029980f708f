"""How a shape takes its events: one on every clock, or each when it is ready."""

from collections.abc import Mapping
from dataclasses import dataclass, field

READY = "ready"


@dataclass(frozen=True)
class Handshake:
    """`timing` is its sentence in a datasheet, and `outputs` are its ports of one bit, with their meanings.

    A shape finds those ports among its strobes, and drives them.
    """

    timing: str
    outputs: Mapping[str, str] = field(default_factory=dict)

    @property
    def waits(self) -> bool:
        """Whether an event may have to be offered for more than one clock."""
        return READY in self.outputs


EVERY_CLOCK = Handshake("One event per clock. `state` shows an event after the edge at which `inc` is high.")
WHEN_READY = Handshake(
    "`inc` is accepted while `ready` is high. An event takes under two clocks on average, "
    "and `state` shows it when `ready` is high again.",
    {READY: "High when `inc` is accepted and `state` is up to date."},
)

"""Signs that a machine is not the one that its user meant.

Where we chose the inputs, and others would do better, that is a question. What is left is a warning, since the machine
is then exact for the circuit as it was set up.
"""

from collections.abc import Iterator

from fsm.base.errors import SmallregError, quoted
from hdl.extraction.inputs import drive_that_draws, drive_that_moves
from hdl.extraction.levels import pasted
from hdl.extraction.state_logic import StateLogic


def _ask_for(drive: str | None, fault: str) -> None:
    if drive:
        raise SmallregError(f"{fault} under any one port; drive several together, as in {drive}")


def of_unused_nets(logic: StateLogic) -> Iterator[str]:
    wiring = logic.wiring
    inner = [name for name in wiring.random if name not in wiring.fed]
    # A port may feed an inner net that is random too.
    for name in inner or wiring.random:
        if logic.used_draws.isdisjoint(wiring.net(name).bits):
            fault = f"the state does not depend on the random net {quoted(name)}"
            _ask_for(drive_that_draws(logic, name), fault)
            yield f"{fault} under these inputs"


def of_unnamed_generators(logic: StateLogic) -> Iterator[str]:
    """In a circuit without random bits, a generator among the hidden registers was most likely meant to give them."""
    if logic.used_draws:
        return
    for name in filter(logic.hides_generator, logic.registers):
        yield f"{quoted(name)} is taken as part of the state; if it is a generator, give {pasted('--random', name)}"


def of_still_state(logic: StateLogic, contents: int) -> Iterator[str]:
    """For a machine that starts with these `contents`, and in which nothing that was asked for ever changes."""
    fault = f"{quoted(logic.wiring.state)} never leaves its first value"
    _ask_for(drive_that_moves(logic, contents), fault)
    yield f"{fault}; check the levels in {'--traffic' if logic.wiring.traffic else '--drive'}, --tie and --reset"

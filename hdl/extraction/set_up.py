"""How a user sets a circuit up: the keywords of `extract`, `check`, `period` and `survey`, and the commands' options.

To add one, declare it here and read it in `wiring.py`, or in `reading.py` if it is part of the Source.
A keyword that is left out may also be None.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, TypeAlias, TypedDict

from hdl.base.keywords import Option

if TYPE_CHECKING:
    from fsm.base.files import PathLike
    from fsm.model.traffic import AnyTraffic

Paths: TypeAlias = "PathLike | Sequence[PathLike] | None"
Texts: TypeAlias = str | Sequence[str] | None
# A mapping, or else texts of the form NAME=VALUE.
Table: TypeAlias = Mapping[str, object] | Texts
Drives: TypeAlias = Mapping[str, Mapping[str, int]] | Texts


class Source(TypedDict, total=False):
    """What is read, and how. That is all that `survey` takes."""

    file_list: Annotated[Paths, Option("--file-list", "LIST", "A list of files, as simulators take it.")]
    top: Annotated[
        str | None, Option("--top", "MODULE", "The top module.  [default: the only one that no other uses]", once=True)
    ]
    include: Annotated[Paths, Option("--include", "DIR", "A folder of included files.")]
    define: Annotated[Table, Option("--define", "NAME=VALUE", "Define a macro.")]
    parameters: Annotated[
        Table, Option("--parameter", "NAME=VALUE", "A parameter of the top, a generic, or an argument of NAME.")
    ]
    tie: Annotated[
        Table, Option("--tie", "NET=VALUE", "This port, field or inner net is a constant, during reset too.")
    ]
    clock: Annotated[str | None, Option("--clock", "PORT", "The clock.  [default: found]", once=True)]
    power_up: Annotated[
        str | None, Option("--power-up", "zero", "Storage without an initial value starts at 0.", once=True)
    ]


class Start(Source, total=False):
    """Also how the circuit is reset, and what its ports do while no input names them. `period` takes these."""

    rest: Annotated[Table, Option("--rest", "PORT=LEVEL", "The port's level while no input names it.  [default: 0]")]
    reset: Annotated[Table, Option("--reset", "PORT=LEVEL", "A reset and its active level.  [default: found]")]
    reset_cycles: Annotated[
        int | None,
        Option("--reset-cycles", "COUNT", "How long the resets are held, if a register runs on meanwhile.", once=True),
    ]


class Meaning(TypedDict, total=False):
    """Which machine the circuit is meant to be: its state, its random bits and its inputs."""

    state: Annotated[
        str | None, Option("--state", "EXPR", "The register of interest.  [default: the outputs]", once=True)
    ]
    random: Annotated[Texts, Option("--random", "NET", "A port or an inner net with fresh bits on each clock.")]
    held: Annotated[Texts, Option("--held", "NET", "Random bits that are fresh only after their generator steps.")]
    chance: Annotated[Table, Option("--chance", "NET=P", "Each bit of this net is 1 with the chance P, on each clock.")]
    drive: Annotated[
        Drives,
        Option(
            "--drive",
            "NAME:PORT=VALUE,...",
            "An input of the machine, as levels of ports.  [default: each port of one bit]",
        ),
    ]
    traffic: Annotated[
        "AnyTraffic", Option("--traffic", "FILE", "Phases that drive each clock, in TOML; may be repeated.")
    ]
    labels: Annotated[Table, Option("--label", "NAME=EXPR", "Label the states in which this is not 0.")]
    outputs: Annotated[
        Table, Option("--output", "NAME=EXPR", "Label the state after each clock on which this is not 0.")
    ]
    estimate: Annotated[
        str | None, Option("--estimate", "EXPR", "The count that a state reports.  [default: the state]", once=True)
    ]
    until: Annotated[str | None, Option("--until", "EXPR", "A state in which this is not 0 is final.", once=True)]


class SetUp(Meaning, Start):
    """All that `extract` and `check` take."""

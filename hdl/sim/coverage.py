"""What a simulation exercised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fsm.base.errors import quoted
from fsm.results.distribution import Distribution
from hdl.sim.fit import SIGNIFICANCE


@dataclass(frozen=True)
class Coverage:
    """`inputs` gives the events of each input in all trials, and `idle_inputs` those that had none.

    `informative` is False if every trial must end in an initial or a saturated state. The verdict then rests
    on earlier counts.
    """

    inputs: dict[str, int]
    idle_inputs: list[str]
    informative: bool

    @staticmethod
    def of(driven: Mapping[str, int], law: Distribution, trials: int, active: Sequence[str]) -> "Coverage":
        """`law` is that of one explicit machine at the end of a trial. The `active` inputs should all be driven."""
        machine = law.states_of
        assert machine is not None
        inputs = dict.fromkeys(active, 0) | dict(driven)
        is_between = (machine.initial == 0) & ~machine.saturated
        trials_between = trials * float(law.probabilities[is_between].sum())
        idle = [input for input in active if not inputs[input]]
        return Coverage(inputs, idle, trials_between > SIGNIFICANCE)

    @property
    def cautions(self) -> list[str]:
        names = " and ".join(map(quoted, self.idle_inputs))
        return [f"never driven, and so not tested: {names}"] if names else []

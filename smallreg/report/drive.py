"""What drives the machines of a page, with usual choices for whatever the user left open."""

from collections.abc import Sequence
from dataclasses import dataclass

from fsm.base.errors import SmallregError
from fsm.base.numbers import Number
from fsm.formats.workloads import workload
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic, Traffic, traffic_from
from fsm.model.traffic_product import put_through, under_traffic
from fsm.model.workload import Workload
from fsm.model.workload_text import Pairs
from fsm.questions.account import ChainStory
from fsm.questions.guarantee import Guarantee, usual_steps


@dataclass(frozen=True)
class Drive:
    """The workload that was `given`, if any; the counting `input`; and the `traffic`, also if it has no length."""

    given: Workload | None
    input: str | None
    traffic: tuple[Traffic, ...]

    @staticmethod
    def of(
        machines: Sequence[AnyMachine],
        events: Number | Workload | None,
        input: str | None,
        mix: Pairs | None = None,
        traffic: AnyTraffic = None,
        choose: str | Sequence[str] | None = None,
    ) -> "Drive":
        """Where inputs are to `choose` from, and nothing says which to take otherwise, they are mixed evenly."""
        if isinstance(events, Workload):
            if mix is not None or traffic:
                raise SmallregError("a workload names its own inputs; give the mix or the traffic to `fsm.workload`")
            return Drive(events, input or events.input, events.traffic)
        if choose and mix is None and input is None and not all(each.default_input for each in machines):
            mix = dict.fromkeys(map(str.strip, choose.split(",") if isinstance(choose, str) else choose), 1)
        if events is None and mix is not None:
            events = min(usual_steps(machine, input, mix) for machine in machines)
        files = tuple(traffic_from(traffic))
        if files and input is not None:
            raise SmallregError("give either traffic or input: traffic names its own inputs")
        return Drive(None if events is None else workload(events, input=input, mix=mix, traffic=files), input, files)

    def through(self, machine: AnyMachine) -> tuple[AnyMachine, Workload | None]:
        """The machine that a page is about, which has any traffic in it, and its workload."""
        if self.given is None or not self.traffic:
            return under_traffic(machine, self.traffic), self.given
        return put_through(machine, self.given)

    def simulated(self, built: AnyMachine, account: Guarantee | ChainStory) -> Workload:
        """For the hardware of the machine as `built`."""
        if self.given is not None:
            return self.given
        steps = account.usual_steps if isinstance(account, ChainStory) else usual_steps(built, self.input)
        return workload(steps, input=self.input, traffic=self.traffic)

"""Asks about a generator that takes its seed again after the start, where the trials could not tell the truth.

Only the state starts anew in each trial. If it says when the seed is loaded, all trials are the same, even those of a
sound circuit. If other registers do, the trials begin when these have settled, and miss what was drawn until then.
"""

from fsm.base.errors import SmallregError
from hdl.checking.generator.logic import GeneratorLogic
from hdl.extraction.reloads import Reloads


def refuse_early_reloads(generator: GeneratorLogic) -> None:
    wiring, gates = generator.wiring, generator.wiring.gates
    reloads = Reloads(wiring, generator.start_up, generator.state, generator.inputs)
    for load in reloads.loads(generator.nets):
        if not (deciding := reloads.deciding(load)) or not (reload := reloads.used(load)):
            continue
        is_missed = reload.may_end and not generator.state.issuperset(deciding)
        are_alike = not load.is_stage and not generator.state.isdisjoint(gates.closure(deciding, generator.cycles))
        if is_missed if reload.may_replay else are_alike:
            fault = "while its draws are used" if reload.may_replay else "so all trials would be the same"
            raise SmallregError(
                f"the generator {generator.called(load.bits)} is loaded again after the reset, until "
                f"{generator.called(deciding)} has settled, {fault}; "
                f"check the circuit as it runs from then on, with {reloads.ties(load)}"
            )

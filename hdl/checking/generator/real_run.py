"""`period`: a generator in the run from reset, with whatever enables it there."""

import math
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from fsm.base.errors import SmallregError, quoted
from fsm.base.progress import Progress, no_progress
from hdl.base import limits
from hdl.base.keywords import spelt_out
from hdl.checking.generator.enables import Enable
from hdl.checking.generator.logic import GeneratorLogic, Stepping, joined_names
from hdl.checking.generator.orbits import orbit_of
from hdl.checking.generator.periods import Period, period_of
from hdl.checking.generator.run_orbits import FLAGS, OrbitRunner, from_gates, run_orbit
from hdl.checking.generator.undefined import refuse_undefined_feedback
from hdl.extraction.cycle import Cycle
from hdl.extraction.levels import pasted
from hdl.extraction.reading import Circuit
from hdl.extraction.set_up import Drives, Start
from hdl.extraction.start_up import StartUp
from hdl.extraction.wiring import wired
from hdl.logic.gates import HIGH
from hdl.netlist.nodes import Bits

# The longest period of the control that is looked for. Past it, the period stays in steps.
_LONGEST_CONTROL = 2**24


def _in_steps(found: Period, reason: str, names: list[str]) -> Period:
    deciding = f"; its enable depends on {joined_names(names)}" if names else ""
    return replace(found, unit="steps", notes=(f"{reason}, so its steps are counted{deciding}", *found.notes))


def _in_clocks(generator: GeneratorLogic, stepping: Stepping, steps: Period, enable: Enable) -> Period:
    """The control repeats too, and lets the data take a fixed number of steps each time round."""
    gates, control, (cycle,) = generator.wiring.gates, stepping.control, generator.cycles
    word = (*map(cycle.following, control), *stepping.enables)
    if ports := gates.ports_behind(word):
        return _in_steps(steps, f"nothing here says when {steps.name} is enabled", ports)
    if not control or steps.period is None or steps.tail is None:
        return steps
    runner = OrbitRunner(from_gates(gates, word, tuple(map(gates.stored, control))), len(control))
    orbit = run_orbit(runner, generator.value_of(control), _LONGEST_CONTROL)
    if orbit.period is None:
        return _in_steps(steps, f"what enables {steps.name} takes too long to repeat", [])
    enables = runner.trace(generator.value_of(control), orbit.tail + orbit.period, FLAGS)
    early, regular = (np.flatnonzero(part).tolist() for part in np.split(enables, [orbit.tail]))
    if not regular:
        after = f" after {steps.counted(len(early))}" if early else ""
        return _in_steps(steps, f"nothing here enables {steps.name}{after}", enable.deciding)
    tail = orbit.tail
    if steps.tail > len(early):
        rounds, index = divmod(steps.tail - len(early) - 1, len(regular))
        tail += rounds * orbit.period + regular[index] + 1
    rounds = steps.period // math.gcd(steps.period, len(regular))
    return replace(steps, period=rounds * orbit.period, tail=tail, unit="clocks")


def _needing_levels(name: str, ports: list[str]) -> SmallregError:
    return SmallregError(
        f"{name} does not go on stepping here, and how it would depends on {joined_names(ports)}; "
        f"give the levels that are meant, as in {pasted('--drive', ports[-1])}"
    )


def _refuse_if_unsettled(generator: GeneratorLogic, enable: Enable, told: set[str]) -> None:
    """Where ports that are not `told` choose the step, we do not."""
    gates, name = generator.wiring.gates, generator.called(generator.moving or generator.bits)
    if unseeded := [bit for bit in generator.seeded if bit in generator.undefined]:
        raise SmallregError(
            f"{generator.called(unseeded)} is undefined after reset; give it a value or --power-up zero"
        )
    if not generator.moving and not generator.forced:
        # An enable need not be a multiplexer.
        read = enable.ports or gates.ports_behind(map(Cycle(gates, {}).following, generator.bits))
        if ports := [port for port in read if port not in told]:
            raise _needing_levels(name, ports)
    # A wide port has no level of rest. It may decide when the data steps, but not how.
    if not generator.stepping:
        generator.refuse_open_ports(f"the step of {name}")


def _without_delays(generator: GeneratorLogic) -> Bits | None:
    """The registers with feedback, if they have an enable, and stages without one only pass their bits on."""
    if generator.stepping and generator.stepping.data == generator.data:
        return None
    (cycle,), name = generator.cycles, generator.wiring.gates.name
    looped = generator.names(generator.feedback)
    stages = [bit for bit in generator.data if name(bit) not in looped]
    are_delays = stages and all(cycle.update(bit).enable == HIGH for bit in stages)
    return tuple(bit for bit in generator.data if bit not in stages) if are_delays else None


def _found(generator: GeneratorLogic, enabled: GeneratorLogic, enable: Enable, progress: Progress) -> Period:
    """`enabled` is the same generator with all of its enable forced. Only so do its own operations show."""
    stepping, plain = generator.stepping, enabled.stepping
    is_same = stepping and plain and (plain.data, plain.values) == (stepping.data, stepping.values)
    judged = enabled if is_same else generator
    found = period_of(judged, orbit_of(judged, judged.stepping, limits.PHASES, progress))
    if generator.forced:
        return _in_steps(found, f"nothing here enables {generator.called(enable.idle)}", enable.deciding)
    if enable.idle and generator.moving:
        note = f"nothing here enables {generator.called(enable.idle)}, which stays as reset left it"
        found = replace(found, maximal=False, notes=(note, *found.notes))
    if stepping is None or stepping.enables == (HIGH,) or not generator.moving:
        return found
    return _in_clocks(generator, stepping, replace(found, unit="steps"), enable)


@spelt_out
def period(
    circuit: Circuit, *, state: str, drive: Drives = None, progress: Progress = no_progress, **start: Unpack[Start]
) -> Period:
    """When the registers behind `state` repeat, in the run from reset under the one input in `drive`, or else at rest.

    The result has their `bits`, whether they are `linear`, the `period` and the `tail` before it, and whether the
    period is `maximal` for so many bits; `notes` say why not. The `unit` is clocks, or else steps for a generator that
    nothing here enables. `steps` is the length of its cycle in either case. That is found by algebra for a linear,
    affine or congruential register, and by running for any other of up to 32 bits. What is not found is None.

    `progress` is called with the share of a long run that is done. The other keywords say how to read and start
    `circuit`, as in `extract`.

    >>> import fsm, hdl
    >>> found = hdl.period(hdl.Counter(fsm.morris(), rng="lfsr"), state="source.generator0_s0")
    >>> found.bits, found.linear, found.period == 2**64 - 1, found.maximal
    (64, True, True, True)
    """
    own = wired(circuit, state=state, drive=drive, **start)
    inputs = list(own.inputs.values()) if drive else []
    if len(inputs) > 1:
        raise SmallregError(
            f"a period is that of one input, and --drive gives {len(inputs)}; give all its levels in one"
        )
    logic = partial(GeneratorLogic, own, StartUp(own), inputs=inputs, has_software=False, open_ports=own.open_ports)
    if not (generator := logic(own.net(state).bits)).bits:
        raise SmallregError(f"{quoted(state)} has no register behind it, so it has no period")
    refuse_undefined_feedback(generator)
    if core := _without_delays(generator):
        generator = logic(core)
    enable = Enable(generator)
    if enable.idle and not any(len(loop) > 1 for loop in generator.loops):
        generator = logic(generator.nets, forced=enable.withheld)
    driven = {port for levels in inputs for port in levels if levels[port] != own.rest[port]}
    told = {*own.told, *own.resets, *driven}
    _refuse_if_unsettled(generator, enable, told)
    is_gated = generator.stepping and generator.stepping.enables != (HIGH,)
    found = _found(generator, logic(generator.nets, forced=enable.levels) if is_gated else generator, enable, progress)
    if found.unit == "steps" and (missing := [port for port in enable.ports if port not in told]):
        # The steps were counted with other registers at rest. What enables these must not set those going too.
        woken = logic(generator.nets, open_ports={*own.open_ports, *missing})
        if set(woken.names(woken.feedback)) - set(found.registers):
            raise _needing_levels(found.name, missing)
    return found

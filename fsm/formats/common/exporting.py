"""What several writers need to know of a machine."""

from fsm.model.machine import Machine

# A larger counter from the catalogue is written in doubles: its spec brings the fractions back.
_FRACTIONS_UP_TO_STATES = 1024


def has_short_fractions(machine: Machine) -> bool:
    """Whether the fractions of all states are quick enough to make."""
    return machine.with_own_start.spec is None or machine.states <= _FRACTIONS_UP_TO_STATES


def unused_labels(machine: Machine) -> list[str]:
    return [label for label, flags in machine.labels.items() if not flags.any()]

"""The vector unit that kernels are compiled for: this processor's widest, or the one in SMALLREG_VECTORS."""

import os
from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm

from fsm.base.errors import SmallregError, quoted

VARIABLE = "SMALLREG_VECTORS"


class _VectorKind(NamedTuple):
    bits: int
    registers: int
    # The features that a processor must have, and those that come with them on nearly all.
    needed: frozenset[str]
    usual: frozenset[str] = frozenset()


_WITH_AVX2 = frozenset({"avx", "sse3", "ssse3", "sse4.1", "sse4.2", "popcnt", "bmi", "bmi2", "lzcnt", "fma"})
# The widest first.
_KINDS = {
    "avx512": _VectorKind(512, 32, frozenset({"avx512f", "avx512bw", "avx512dq", "avx512vl"})),
    "avx2": _VectorKind(256, 16, frozenset({"avx2"}), _WITH_AVX2),
    "sse2": _VectorKind(128, 16, frozenset({"sse2"})),
    "neon": _VectorKind(128, 32, frozenset({"neon"})),
}
# On any other processor, LLVM makes the best of vectors of this size.
_OTHER = _VectorKind(128, 16, frozenset())


class VectorUnit(NamedTuple):
    """So many `registers` of `bits` each. `cpu` and `features` are in LLVM's words."""

    name: str
    bits: int
    registers: int
    cpu: str
    features: tuple[str, ...]

    def has(self, feature: str) -> bool:
        return f"+{feature}" in self.features


@cache
def host_features() -> dict[str, bool]:
    try:
        return dict(llvm.get_host_cpu_features())
    except RuntimeError:
        return {}


@cache
def _all_features() -> tuple[str, ...]:
    return tuple(f"{'+' if is_there else '-'}{feature}" for feature, is_there in host_features().items())


@cache
def host_cpu() -> str:
    return str(llvm.get_host_cpu_name())


def available_units() -> list[str]:
    """The values of the variable that this processor can take, the widest first."""
    return [name for name, kind in _KINDS.items() if all(map(host_features().get, kind.needed))]


def vector_unit() -> VectorUnit:
    asked, available = os.environ.get(VARIABLE, ""), available_units()
    if asked and asked not in available:
        choices = f"choose from {', '.join(available)}, or unset it" if available else "unset it"
        problem = "which this processor lacks" if asked in _KINDS else "which is no vector unit"
        raise SmallregError(f"{VARIABLE} is {quoted(asked)}, {problem}; {choices}")
    if asked in available[1:]:
        # Only x86 has a choice of units. Its plainest processor brings no further instructions along.
        kind = _KINDS[asked]
        features = tuple(f"+{name}" for name in sorted(kind.needed | kind.usual) if host_features().get(name))
        return VectorUnit(asked, kind.bits, kind.registers, "x86-64", features)
    name = available[0] if available else "other"
    kind = _KINDS.get(name, _OTHER)
    return VectorUnit(name, kind.bits, kind.registers, host_cpu(), _all_features())

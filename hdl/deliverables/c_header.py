"""A C header: the register map, if there is a bus, the update of a code, and its estimate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Flags
from fsm.model.machine import Machine
from hdl.circuits.design import CounterCircuit
from hdl.deliverables.c_update import UpdateInC
from hdl.deliverables.rendering import render

MAX_BITS = 64
_INT64_MAX = 2**63 - 1
# Those of C and POSIX, and what the C libraries and compilers of Linux, BSD, macOS and Windows add at the top level.
_SYSTEM_HEADERS = frozenset(
    """assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal stdalign stdarg
    stdatomic stdbit stdbool stdckdint stdcountof stddef stdint stdio stdlib stdnoreturn string tgmath threads time
    uchar wchar wctype
    aio cpio devctl dirent dlfcn endian fcntl fmtmsg fnmatch ftw glob grp iconv langinfo libgen libintl monetary
    mqueue ndbm netdb nl_types poll pthread pwd regex sched search semaphore spawn strings stropts syslog tar termios
    trace ulimit unistd utime utmpx wordexp
    aliases alloca ar argp argz byteswap crypt elf envz err error execinfo features fpu_control fstab fts gconv getopt
    gshadow ieee754 ifaddrs lastlog link malloc mcheck memory mntent nss obstack paths printf proc_service pty re_comp
    regexp resolv sgtty shadow stab stdio_ext syscall sysexits termio thread_db ttyent ucontext utmp values wait
    availability db ieeefp newlib reent util xlocale
    arm_acle arm_neon cpuid emmintrin gcov immintrin intrin omp stdfix syslimits unwind varargs x86intrin xmmintrin
    conio corecrt crtdbg direct dos excpt io process sal share tchar vadefs vcruntime windows winsock winsock2
    """.split()  # noqa: SIM905
)


def file_name(name: str) -> str:
    """`NAME.h`, unless that would hide a system header from a compiler that searches the design's folder.

    Some file systems ignore case. No design's name has a dot, so the other file name is always free.
    """
    return f"{name}.counter.h" if name.lower() in _SYSTEM_HEADERS else f"{name}.h"


def _runs(machine: Machine, values: NDArray[Any], steps: NDArray[Any], is_exact: Flags) -> list[tuple[Any, ...]]:
    """(first code, last code, first value, step) for each stretch in which `values` rise by even, exact `steps`."""
    is_joined = is_exact & (np.diff(machine.codes) == 1)
    goes_on = np.zeros(len(steps), bool)
    goes_on[:-1] = is_joined[:-1] & is_joined[1:] & (steps[1:] == steps[:-1])
    firsts = np.flatnonzero(np.append(True, ~goes_on))
    lasts = np.append(firsts[1:], machine.states) - 1
    own_steps = np.where(firsts < lasts, np.append(steps, steps.dtype.type(0))[firsts], 0)
    columns = machine.codes[firsts], machine.codes[lasts], values[firsts], own_steps
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _double_runs(machine: Machine) -> list[tuple[Any, ...]]:
    steps = np.diff(machine.estimates)
    return _runs(machine, machine.estimates, steps, steps == np.rint(steps))


def _integer_runs(machine: Machine) -> list[tuple[Any, ...]]:
    """Steps are modulo 2^64, like the sums that use them."""
    fits = np.abs(machine.estimates) < 2.0**63
    values = np.rint(np.where(fits, machine.estimates, 0)).astype(np.int64)
    values[~fits] = np.where(machine.estimates[~fits] > 0, _INT64_MAX, -_INT64_MAX)
    return _runs(machine, values, np.diff(values.view(np.uint64)), np.ones(machine.states - 1, bool))


def c_header(design: CounterCircuit, name: str) -> str:
    machine = design.machine
    return render(
        "header.h",
        name=name,
        guard=file_name(name).upper().replace(".", "_"),
        design=design,
        base=machine.base,
        shape=machine.shape,
        places=machine.reading.places,
        update=UpdateInC(design.datapath, name),
        runs=_double_runs(machine.base),
        integer_runs=_integer_runs(machine.base),
        registers=getattr(design, "register_map", []),
    )

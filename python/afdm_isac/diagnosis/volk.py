"""Which implementation VOLK takes for each kernel that the module calls."""

from __future__ import annotations

import ctypes
import ctypes.util
import os
from collections.abc import Iterator
from pathlib import Path

from .finding import Finding

KERNELS = (
    "volk_32f_accumulator_s32f",
    "volk_32f_s32f_multiply_32f",
    "volk_32fc_s32fc_multiply_32fc",
    "volk_32fc_x2_multiply_32fc",
    "volk_32fc_x2_multiply_conjugate_32fc",
)


class _Implementations(ctypes.Structure):
    """VOLK's volk_func_desc_t."""

    _fields_ = (
        ("names", ctypes.POINTER(ctypes.c_char_p)),
        ("features", ctypes.POINTER(ctypes.c_int)),
        ("needs_alignment", ctypes.POINTER(ctypes.c_bool)),
        ("count", ctypes.c_size_t),
    )


def _profiled(volk: ctypes.CDLL) -> dict[str, str]:
    """Return volk_profile's choices for unaligned data."""
    path = ctypes.create_string_buffer(4096)
    volk.volk_get_config_path(path, True)
    file = Path(os.fsdecode(path.value))
    lines = file.read_text(errors="replace").splitlines() if file.is_file() else []
    return {words[0]: words[2] for words in map(str.split, lines) if len(words) == 3}


def _default(volk: ctypes.CDLL, kernel: str) -> str:
    """Without a profile, VOLK takes the implementation with the highest processor features."""
    describe = getattr(volk, f"{kernel}_get_func_desc")
    describe.restype = _Implementations
    offered = describe()
    unaligned = [at for at in range(offered.count) if not offered.needs_alignment[at]]
    return str(offered.names[max(unaligned, key=lambda at: offered.features[at])].decode())


def check_volk() -> Iterator[Finding]:
    """Report the machine type and the kernels, for unaligned data."""
    library = ctypes.util.find_library("volk")
    if library is None:
        yield Finding("VOLK", "libvolk was not found", "warning", "apt-get install gnuradio")
        return
    volk = ctypes.CDLL(library)
    volk.volk_get_machine.restype = ctypes.c_char_p
    profiled = _profiled(volk)
    detail = f"{library}, {volk.volk_get_machine().decode()}, {'' if profiled else 'not '}profiled"
    forced = "VOLK_GENERIC" in os.environ
    if forced:
        yield Finding("VOLK", f"{detail}, and kept from SIMD", "warning", "unset VOLK_GENERIC")
    else:
        yield Finding("VOLK", detail)
    for kernel in KERNELS:
        yield Finding(
            kernel, "generic" if forced else profiled.get(kernel) or _default(volk, kernel)
        )

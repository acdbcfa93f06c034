"""Whether Python, NumPy, GNU Radio and the compiled extension fit together."""

from __future__ import annotations

import importlib.machinery
import json
import platform
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from .finding import PACKAGE, Finding, attempt

REBUILD = "Build and install gr-afdm_isac again"
FIRST_PYBIND11_FOR_NUMPY_2 = (2, 12)

_ROUND_TRIP = """
from gnuradio import afdm_isac as afdm
wf = afdm.Waveform(64, 8, 4)
afdm.modulator(wf).to_basic_block()
symbols = afdm.random_symbols(wf)
assert abs(afdm.demodulate(wf, afdm.modulate(wf, symbols)) - symbols).max() < 1e-4, "wrong results"
"""
_FIND_GNU_RADIO = "import importlib.util as u; print(u.find_spec('gnuradio.gr').origin)"


def check_extension() -> Iterator[Finding]:
    """Check each layer in turn, and stop at the first that is broken."""
    try:
        built = json.loads((PACKAGE / "build_info.json").read_text())
    except (OSError, ValueError):
        yield Finding("build", f"{PACKAGE} is not a built package", "error", REBUILD)
        return
    for check in (_python, _numpy, _pybind11, _gnu_radio, _round_trip):
        yield (finding := check(built))
        if finding.status == "error":
            return


def _extensions(folder: Path, name: str) -> list[Path]:
    files = (folder / f"{name}{suffix}" for suffix in importlib.machinery.EXTENSION_SUFFIXES)
    return [file for file in files if file.is_file()]


def _python(built: dict[str, str]) -> Finding:
    this = f"{platform.python_version()} at {sys.executable}"
    right = built["python"]
    cure = f"Install into a venv made by: {right} -m venv --system-site-packages FOLDER"
    others = [file.name for file in PACKAGE.glob("afdm_isac_python*.so")]
    if others and not _extensions(PACKAGE, "afdm_isac_python"):
        detail = f"{this} is the wrong Python for the extension {others[0]}"
        return Finding("Python", detail, "error", cure)
    if attempt(_FIND_GNU_RADIO).worked:
        return Finding("Python", this)
    if attempt(_FIND_GNU_RADIO, python=right, with_package=False).worked:
        detail = f"{this} is the wrong Python: it cannot see GNU Radio, and {right} can"
        return Finding("Python", detail, "error", cure)
    detail = f"{this} cannot see GNU Radio, nor can {right}"
    return Finding("Python", detail, "error", "Install it: apt-get install gnuradio")


def _version(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", text)[:3]))


def _numpy(built: dict[str, str]) -> Finding:
    found = attempt("import numpy; print(numpy.__version__, 'in', numpy.__path__[0])")
    cure = "Remove the NumPy that pip installed, to use the distribution's: pip uninstall numpy"
    if not found.worked:
        return Finding("NumPy", found.text, "error", f"{cure}; apt-get install python3-numpy")
    if _version(found.text) >= (2,) and _version(built["pybind11"]) < FIRST_PYBIND11_FOR_NUMPY_2:
        detail = f"mismatch: pybind11 {built['pybind11']} needs NumPy 1, and this is {found.text}"
        return Finding("NumPy", detail, "error", cure)
    return Finding("NumPy", found.text)


def _pybind11_abi(files: list[Path]) -> str | None:
    """Return the key under which an extension registers its types. Two must share it."""
    match = files and re.search(rb"__pybind11_internals_(v\w+)__", files[0].read_bytes())
    return match[1].decode() if match else None


def _pybind11(built: dict[str, str]) -> Finding:
    ours = _pybind11_abi(_extensions(PACKAGE, "afdm_isac_python"))
    theirs = _pybind11_abi(_extensions(Path(attempt(_FIND_GNU_RADIO).text).parent, "gr_python"))
    if ours and theirs and ours != theirs:
        return Finding(
            "pybind11",
            f"mismatch: this module has the ABI {ours}, and GNU Radio has {theirs}",
            "error",
            f"{REBUILD}, with the distribution's pybind11-dev and g++ and no pybind11 from pip",
        )
    return Finding("pybind11", f"{built['pybind11']}, ABI {ours}")


def _gnu_radio(built: dict[str, str]) -> Finding:
    found = attempt("from gnuradio import gr; print(gr.version(), 'under', gr.prefix())")
    if not found.worked:
        return Finding("GNU Radio", found.text, "error", "apt-get install --reinstall gnuradio")
    if _version(found.text) != _version(built["gnuradio"]):
        detail = f"{found.text}, but this module was built for {built['gnuradio']}"
        return Finding("GNU Radio", detail, "error", REBUILD)
    return Finding("GNU Radio", found.text)


def _round_trip(_: dict[str, str]) -> Finding:
    result = attempt(_ROUND_TRIP)
    if result.worked:
        return Finding("extension", "loads, and demodulates what it modulates")
    if "cannot open shared object" in result.text:
        cure = "Put that library's folder in LD_LIBRARY_PATH or run ldconfig. If it is gone: "
        return Finding("extension", result.text, "error", cure + REBUILD.lower())
    return Finding("extension", result.text, "error", REBUILD)

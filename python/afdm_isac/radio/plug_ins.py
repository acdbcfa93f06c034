"""The UHD device plug-ins that come with the package."""

from __future__ import annotations

import ctypes
import functools
from pathlib import Path

from .. import afdm_isac_python


def plug_in_folder() -> Path:
    """Return the folder to put in UHD_MODULE_PATH, for programs that do not load this package."""
    return Path(afdm_isac_python.__file__).parent / "uhd_modules"


@functools.cache
def load_plug_ins() -> None:
    """Register the plug-ins with UHD. Unlike UHD_MODULE_PATH, this works after UHD has loaded."""
    for library in plug_in_folder().glob("*.so"):
        ctypes.CDLL(str(library))

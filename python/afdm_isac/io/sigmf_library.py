"""The sigmf package. Debian does not have it, so only recordings may depend on it."""

from __future__ import annotations

import functools
import importlib
import sys
from pathlib import Path
from typing import Any

INSTALL = "pip install sigmf (outside a venv, Debian's pip wants --user --break-system-packages)"


@functools.cache
def load_sigmf() -> Any:
    """Return the package."""
    # Only the .deb has this folder. It comes last, so that the user's own sigmf wins.
    if (bundled := Path(__file__).parents[1] / "bundled").is_dir():
        sys.path.append(str(bundled))
    try:
        return importlib.import_module("sigmf")
    except ImportError as error:
        raise ValueError(f"SigMF cannot be used ({error}): {INSTALL}") from None

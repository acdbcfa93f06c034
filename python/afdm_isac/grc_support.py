"""Finding the module's GNU Radio Companion files, wherever it is installed."""

from __future__ import annotations

import os
from pathlib import Path

MARKER = "afdm_isac_waveform.block.yml"


def block_folder() -> Path:
    """Return the folder of the block definitions: under the same prefix, or in the source tree."""
    for parent in Path(__file__).resolve().parents:
        for folder in ("grc", "share/gnuradio/grc/blocks", "local/share/gnuradio/grc/blocks"):
            if (parent / folder / MARKER).is_file():
                return parent / folder
    raise ValueError("the GRC block definitions are not installed: install gr-afdm_isac again")


def example_folder() -> Path:
    """Return the folder of the example flowgraphs."""
    blocks = block_folder()
    in_source = blocks.parent / "examples"
    return in_source if in_source.is_dir() else blocks.parents[1] / "examples" / "afdm_isac"


def grc_environment() -> dict[str, str]:
    """Return an environment in which GRC, grcc and their flowgraphs find this module."""
    environment = dict(os.environ)
    found_in = Path(__file__).parents[2]
    for name, folder in (("GRC_BLOCKS_PATH", block_folder()), ("PYTHONPATH", found_in)):
        environment[name] = os.pathsep.join(filter(None, (str(folder), environment.get(name))))
    return environment

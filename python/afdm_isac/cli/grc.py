"""afdm-isac grc"""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path

import click

from ..checks import suggestion
from ..grc_support import example_folder, grc_environment


@click.command("grc")
@click.argument("file", required=False)
@click.option(
    "--compile", "output", metavar="FOLDER", help="Only compile FILE into FOLDER, with grcc."
)
def command(file: str | None, output: str | None) -> None:
    """Open GNU Radio Companion with the AFDM blocks.

    FILE is a flowgraph, or the name of an example, which is first copied into this folder.
    """
    if output is not None and file is None:
        raise ValueError("--compile needs a flowgraph: give FILE")
    name = "gnuradio-companion" if output is None else "grcc"
    if (program := shutil.which(name)) is None:
        raise ValueError(f"{name} is not on the PATH: install the gnuradio package")
    arguments = [] if output is None else ["-o", os.path.abspath(output)]
    if file is not None:
        arguments.append(str(_flowgraph(file, copy=output is None).resolve()))
    # Under this interpreter, the flowgraphs that GRC runs find what this command finds.
    os.execve(sys.executable, [sys.executable, program, *arguments], grc_environment())


def _flowgraph(file: str, copy: bool) -> Path:
    if Path(file).is_file():
        return Path(file)
    examples = {path.stem: path for path in sorted(example_folder().glob("*.grc"))}
    example = examples.get(file.removesuffix(".grc"))
    if example is None:
        raise ValueError(f"{file} is no file or example: {suggestion(file, examples)}")
    if copy and not Path(example.name).exists():
        shutil.copyfile(example, example.name)
    return Path(example.name) if copy else example

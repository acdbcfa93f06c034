"""afdm-isac grc"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from ..checks import suggestion
from ..grc_support import example_folder, grc_environment
from ..gui.display import missing_display
from ..io.output import require_free

NO_DISPLAY = 3  # an exit status that Python itself never gives


@click.command("grc")
@click.argument("file", required=False)
@click.option(
    "--compile", "output", metavar="FOLDER", help="Only compile FILE into FOLDER, with grcc."
)
@click.option("--overwrite", is_flag=True, help="Let --compile replace existing files.")
def command(file: str | None, output: str | None, overwrite: bool) -> None:
    """Open GNU Radio Companion with the AFDM blocks.

    FILE is a flowgraph, or the name of an example, which is first copied into this folder.
    """
    if output is not None and file is None:
        raise ValueError("--compile needs a flowgraph: give FILE")
    name = "gnuradio-companion" if output is None else "grcc"
    if (program := shutil.which(name)) is None:
        raise ValueError(f"{name} is not on the PATH: install the gnuradio package")
    if file is not None:
        _flowgraph(file, copy=False)  # a misspelt name is told with or without a display
    if output is None:
        _require_display()
    # Under this interpreter, the flowgraphs that GRC runs find what this command finds.
    arguments = [sys.executable, program]
    if file is not None:
        arguments.append(str(_flowgraph(file, copy=output is None).resolve()))
    if output is None:
        os.execve(sys.executable, arguments, grc_environment())
    _compile(arguments, Path(output), overwrite)


def _require_display() -> None:
    """GRC would end with a traceback. Other faults of GTK are left to GRC, which explains them."""
    probe = (
        "import gi; gi.require_version('Gtk', '3.0'); from gi.repository import Gdk, Gtk; "
        f"raise SystemExit({NO_DISPLAY} * (Gdk.Display.get_default() is None))"
    )
    if subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == NO_DISPLAY:
        raise ValueError(missing_display())


def _compile(grcc: list[str], folder: Path, overwrite: bool) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        done = subprocess.run(
            [*grcc, "-o", scratch], env=grc_environment(), capture_output=True, text=True
        )
        if done.returncode:
            raise ValueError(f"{grcc[-1]} does not compile:\n{done.stdout}{done.stderr}")
        folder.mkdir(parents=True, exist_ok=True)
        made = [path for path in Path(scratch).iterdir() if path.is_file()]
        targets = [require_free(folder / path.name, overwrite) for path in made]
        for path, target in zip(made, targets, strict=True):
            click.echo(f"Wrote {shutil.copy(path, target)}", err=True)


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

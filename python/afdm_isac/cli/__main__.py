"""Runs the command line as python -m gnuradio.afdm_isac.cli."""

from . import main

main(prog_name="afdm-isac")

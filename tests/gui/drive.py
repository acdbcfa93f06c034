"""Runs a program that has a window, works its controls as a user would, and presses Ctrl-C.

Usage: drive.py SCENARIO SCRIPT [ARGUMENT ...], where SCRIPT may be "afdm-isac". A scenario is a
generator in scenarios.py. It yields conditions, and goes on as soon as each holds.
"""

import os
import runpy
import signal
import sys
import time
import traceback

import scenarios
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

PATIENCE = 120  # s for each condition

scenario, sys.argv = getattr(scenarios, sys.argv[1]), sys.argv[2:]
graphs, start, run_loop = [], gr.top_block.start, QtWidgets.QApplication.exec_


def steps():
    window = next(each for each in QtWidgets.QApplication.topLevelWidgets() if each.isVisible())
    for condition in scenario(graphs[0], window):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                window.grab().save("failed.png")
                raise TimeoutError(f"line {condition.__code__.co_firstlineno} of scenarios.py")
            yield
    window.grab().save("window.png")
    os.write(1, b"\npassed\n")  # in one piece, since another thread prints the targets
    os.kill(os.getpid(), signal.SIGINT)


def driven_loop(_):
    timer, progress = QtCore.QTimer(), steps()

    def step():
        try:
            next(progress, None)
        except Exception:
            traceback.print_exc()
            os._exit(1)

    timer.timeout.connect(step)
    timer.start(30)
    return run_loop()


def noted_start(graph, *arguments):
    graphs.append(graph)
    start(graph, *arguments)


gr.top_block.start, QtWidgets.QApplication.exec_ = noted_start, driven_loop
if sys.argv[0] == "afdm-isac":
    from gnuradio.afdm_isac.cli import main

    main()
runpy.run_path(sys.argv[0], run_name="__main__")

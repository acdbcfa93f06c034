"""Runs a program that has a live view, prints what the view shows, and then presses Ctrl-C.

Usage: watch_window.py FRAMES SCRIPT [ARGUMENT ...], where SCRIPT may be "afdm-isac".
"""

import json
import os
import runpy
import signal
import sys

if sys.argv[2] == "afdm-isac":
    from gnuradio.afdm_isac.cli import main

from gnuradio.afdm_isac.gui.panel import RadarPanel

frames, sys.argv = int(sys.argv[1]), sys.argv[2:]
show_report, shown = RadarPanel.show_report, []


def watch(panel, report):
    show_report(panel, report)
    if report.frame + 1 >= frames and not shown:
        shown.append(report.frame)
        table = panel.table
        rows = [[table.item(r, c).text() for c in range(4)] for r in range(table.rowCount())]
        counters = {name: int(label.text()) for name, label in panel.counters.items()}
        print(
            json.dumps({"rows": rows, "counters": counters, "advice": panel.advice.text()}),
            flush=True,
        )
        panel.window().grab().save("window.png")
        os.kill(os.getpid(), signal.SIGINT)


RadarPanel.show_report = watch
if sys.argv[0] == "afdm-isac":
    main()
runpy.run_path(sys.argv[0], run_name="__main__")

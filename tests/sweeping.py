"""What the tests of sweeps share."""

import csv
import subprocess
import sys
import time

import psutil

# Loaded by each new Python, to give two names of cases the faults that no real case has on demand.
FAULTS = """
import os, sys, time
if "serve" in " ".join(sys.orig_argv):
    import thrustarc.solving.driver as solving
    solve = solving.solve
    def faulty(transfer, *arguments, **options):
        faults = {"dies": lambda: os._exit(9), "hangs": lambda: time.sleep(600)}
        faults.get(transfer.name, lambda: 1 / (transfer.name != "raises"))()
        return solve(transfer, *arguments, **options)
    solving.solve = faulty
"""
WINDOW = """
problem = "earth-mars"
warm_start = true
figures = false
[grid]
"spacecraft.thrust" = ["0.5 N", "0.6 N"]
duration = { from = "345 d", to = "360 d", count = 4 }
"""


def rows(folder):
    """Those of results.csv, without the one column that differs from run to run."""
    with (folder / "results.csv").open(newline="", encoding="utf-8") as stream:
        return [row | {"wall_s": ""} for row in csv.DictReader(stream)]


def started(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def wait_for_line(process, words):
    line = next((line for line in process.stderr if words in line), None)
    assert line is not None, f"it ended without saying {words!r}"
    return line


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True

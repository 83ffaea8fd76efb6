import subprocess
import sys

# Stops at the moment that the worker would start to wait for jobs.
PROBE = """
import os, sys, threading
from thrustarc.solving.workers import serving

def start(thread):
    is_detached = os.path.sameopenfile(0, os.open(os.devnull, os.O_RDONLY))
    print("scipy.linalg" in sys.modules, is_detached, file=sys.stderr, flush=True)
    os._exit(0)

threading.Thread.start = start
serving.serve(sys.argv[1], 1)
"""


def test_no_library_can_load_while_a_thread_waits_on_standard_input(tmp_path):
    """On Windows that would be a deadlock."""
    command = [sys.executable, "-c", PROBE, tmp_path]
    ran = subprocess.run(command, input="", capture_output=True, text=True, timeout=120)
    assert ran.stderr.split()[-2:] == ["True", "True"]

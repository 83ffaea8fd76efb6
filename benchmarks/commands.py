"""The shorter examples as whole commands, with an empty compile cache and then with a full one."""

import json
import os
import subprocess
import sys
import tempfile
import time

import matplotlib
from timing import machine

EXAMPLES = ("earth-mars", "earth-mars-2028", "halo-to-halo", "gto-to-geo", "dro-to-dro", "spiral")


def timed(*arguments: str, **options) -> tuple[float, bytes]:
    command, started = [sys.executable, "-m", "thrustarc", *arguments], time.perf_counter()
    printed = subprocess.run(command, check=True, capture_output=True, **options).stdout
    return time.perf_counter() - started, printed


if __name__ == "__main__":
    print(machine())
    print(f"--help: {min(timed('--help')[0] for _ in range(3)):.2f} s")
    print("| Example | Cold, s | Warm, s | Of which solving, s |\n" + "| --- " * 4 + "|")
    for name in EXAMPLES:
        with tempfile.TemporaryDirectory() as folder:
            caches = {"XDG_CACHE_HOME": folder, "MPLCONFIGDIR": matplotlib.get_cachedir()}
            solve = ("solve", name, "--json", "--out", f"{folder}/out")
            (cold, _), (warm, printed) = (timed(*solve, env=os.environ | caches) for _ in range(2))
        solving = json.loads(printed)["wall_s"]
        print(f"| `{name}` | {cold:.1f} | {warm:.1f} | {solving:.1f} |", flush=True)

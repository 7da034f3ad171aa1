"""Large clusters at default settings: simulated, and as real daemons."""

import json
import os
import statistics
import subprocess
import time
from typing import Any, NamedTuple

from support.programs import MESHFIT, SHARED

A9A = ("--data", SHARED / "a9a.svm", "--model", "logistic")
DAEMONS, DAEMON_RUNS = 250, 5


class Measured(NamedTuple):
    summary: dict[str, Any]
    seconds: float
    cpu_seconds: float  # of the daemons too
    peak_bytes: int  # of the largest process


def measure(command: str, *options: object) -> Measured:
    start = time.monotonic()
    with subprocess.Popen([MESHFIT, command, *map(str, (*A9A, *options)), "--json"], stdout=subprocess.PIPE) as process:
        printed = process.stdout.read()
        _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0, printed
    return Measured(json.loads(printed), time.monotonic() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024)


def simulate(nodes: int) -> None:
    run, pooled = measure("sim", "--nodes", nodes, "--delay", 25), measure("sim")
    gap = run.summary["objective"] / pooled.summary["objective"] - 1
    print(f"  {nodes:,} simulated nodes at 25 ms: {run.summary['solve_seconds']:.2f} virtual seconds; {run.seconds:.1f} s, {run.peak_bytes / 1e6:.0f} MB")
    print(f"  the objective differs from one node's by {abs(gap):.1e} of itself")


def thousand_simulated(_: object) -> None:
    simulate(1000)


def most_simulated(_: object) -> None:
    simulate(4096)


def daemons(_: object) -> None:
    shapes = {"the default topology": (), "a grid": ("--topology", "grid")}
    runs = {name: [] for name in shapes}
    for _ in range(DAEMON_RUNS):
        for name, options in shapes.items():
            run = measure("run", "--nodes", DAEMONS, *options)
            runs[name].append((run.seconds, run.cpu_seconds, run.summary["solve_seconds"]))
    for name, figures in runs.items():
        seconds, cpu_seconds, solve_seconds = map(statistics.median, zip(*figures))
        print(f"  {DAEMONS} daemons on {name}: {seconds:.1f} s in all, {cpu_seconds:.1f} s of CPU, {solve_seconds:.1f} s to solve")

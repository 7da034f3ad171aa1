"""What it costs to call a Python function through its socket, and to hand a frame over."""

import contextlib
import os
import socket
import statistics
import subprocess
import sys
import time

from support.package import meshfit, np, pd
from support.programs import MESHFIT

# The daemon's side is `meshfit check`, which calls as fast as it can, through the same code.
SERVER = """
import statistics, sys, time, numpy, meshfit
size, calls, times = int(sys.argv[2]), int(sys.argv[3]), []
gradient = numpy.zeros(size)
def f(x):
    times.append(time.perf_counter())
    if len(times) == calls:
        print(statistics.median(numpy.diff(times)))
        sys.exit()
    return 0.0, gradient
meshfit.serve(f, gradient, sys.argv[1])
"""


def seconds_a_call(path, size, calls):
    with subprocess.Popen([sys.executable, "-c", SERVER, path, str(size), str(calls)], stdout=subprocess.PIPE) as server:
        while server.poll() is None:
            subprocess.run([MESHFIT, "check", "--socket", path], capture_output=True)
        return float(server.stdout.read())


def seconds_to_copy(size):
    """Those bytes to another process and back, over a bare Unix socket."""
    near, far = socket.socketpair()
    message, times = bytearray(8 * size), []
    if not (child := os.fork()):
        near.close()
        with contextlib.suppress(OSError):
            while far.recv_into(message, 0, socket.MSG_WAITALL):
                far.sendall(message)
        os._exit(0)
    with near, far:
        for _ in range(100):
            start = time.perf_counter()
            near.sendall(message)
            near.recv_into(message, 0, socket.MSG_WAITALL)
            times.append(time.perf_counter() - start)
    os.waitpid(child, 0)
    return statistics.median(times)


def cost_of_python(scratch):
    for size, calls in ((10, 400), (1000, 4000), (1_000_000, 100)):
        call, copy = seconds_a_call(scratch / "f.sock", size, calls), seconds_to_copy(size)
        print(f"  {size:,} unknowns: {call * 1e6:,.0f} us a call; a bare socket takes {copy * 1e6:,.0f} us ({call / copy:.1f} times)")
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(200_000, 20))).add_prefix("x")
    start = time.perf_counter()
    meshfit.run([frame[:100_000], frame[100_000:]], model="linear")
    middle = time.perf_counter()
    frame.to_csv(scratch / "frame.csv")
    print(f"  a fit to frames of 200,000 x 20: {middle - start:.1f} s; pandas' to_csv alone takes {time.perf_counter() - middle:.1f} s")

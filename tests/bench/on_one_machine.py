"""The benchmarks that need no namespaces."""

import contextlib
import json
import os
import pathlib
import random
import socket
import statistics
import subprocess
import time
import types
import unittest

from support.daemons import Cluster
from support.programs import MESHFIT, SHARED, expected_fit, fit, settings

RUNS, GAP = 5, 1e-8


def timed(command):
    """Wall seconds, and the peak resident bytes of the process."""
    start = time.monotonic()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, command
    return time.monotonic() - start, usage.ru_maxrss * 1024


def median_seconds(command):
    return statistics.median(timed(command)[0] for _ in range(RUNS))


@contextlib.contextmanager
def cluster_in(scratch, name, nodes, *options):
    owner = unittest.TestCase()
    owner.directory = scratch
    try:
        yield Cluster(owner, nodes, *options, name=name)
    finally:
        owner.doCleanups()


def dense_table(scratch, rows=200000, columns=200):
    """Correlated Gaussian features, in LIBSVM's format so that both programs read the same file."""
    import numpy

    path = scratch / "dense.svm"
    if not path.exists():
        chance = numpy.random.default_rng(1)
        x = chance.normal(size=(rows, columns)) + 0.5 * chance.normal(size=(rows, 1))
        y = numpy.where(chance.logistic(size=rows) < x @ chance.normal(size=columns) / columns**0.5, 1, -1)
        numpy.savetxt(path, numpy.column_stack([y, x]), fmt="%d " + " ".join(f"{j + 1}:%.4f" for j in range(columns)))
    return path


def liblinear_objective(model, data):
    import numpy

    lines = model.read_text().splitlines()
    w = numpy.array(lines[lines.index("w") + 1 :], dtype=float)
    first_label = float(next(line for line in lines if line.startswith("label")).split()[1])
    losses = []
    for line in data.open():
        label, *entries = line.replace(":", " ").split()
        score = w[numpy.array(entries[::2], dtype=int) - 1] @ numpy.array(entries[1::2], dtype=float)
        losses.append(numpy.logaddexp(0, -score if float(label) == first_label else score))
    return (sum(losses) + w @ w / 2) / len(losses)


def against_liblinear(scratch):
    for name, data in (("a9a", SHARED / "a9a.svm"), ("dense 200,000 x 200", dense_table(scratch))):
        job = ["--data", data, "--model", "logistic", "--no-intercept"]
        least = fit("run", *job, "--tol", 1e-11)["objective"]
        model = scratch / "liblinear.model"

        def ours(tolerance):
            return fit("run", *job, "--tol", tolerance)["objective"]

        def theirs(tolerance):
            timed(["liblinear-train", "-s", 0, "-e", tolerance, "-q", data, model])
            return liblinear_objective(model, data)

        mine, other = (next(10.0**-k for k in range(2, 12) if side(10.0**-k) / least - 1 <= GAP) for side in (ours, theirs))
        a = median_seconds(["liblinear-train", "-s", 0, "-e", other, "-q", data, model])
        b = median_seconds([MESHFIT, "run", *job, "--tol", mine, "--out", scratch / "model.json"])
        print(f"  {name}: liblinear-train {a:.3f} s (tol {other:.0e}), meshfit {b:.3f} s (tol {mine:.0e}): {a / b:.1f} times faster")


def memory(scratch):
    """A node's data is 12 bytes an entry if sparse (4 if all are 1), 8 if dense, and 16 a row. The
    method's vectors are 60 in float32 and 16 in float64, and with a Hessian 3 of its squares."""
    cases = [
        ("a9a", expected_fit("a9a")["args"], 4 * 451592 / 4, 123),
        ("news20", expected_fit("news20")["args"], 12 * 1272569 / 4, 62061),
        ("dense", ["--data", dense_table(scratch), "--model", "logistic"], 8 * 200000 * 200, 200),
    ]
    for name, arguments, entries, size in cases:
        result = fit("run", *arguments, cwd=SHARED)
        data = entries + 16 * result["nodes"][0]["rows"]
        allowed = 10e6 + 1.5 * data + (60 * 4 + 16 * 8) * size + 3 * 8 * size**2 * ("barriers" in result["plan"])
        peak = max(node["peak_rss_bytes"] for node in result["nodes"])
        print(f"  {name}: peak {peak / 1e6:.1f} MB a node with {data / 1e6:.1f} MB of data: {peak / allowed:.2f} of what is allowed")


def growth(scratch):
    lines = (SHARED / "a9a.svm").read_text().splitlines(keepends=True)
    (scratch / "tenfold.svm").write_text("".join(random.Random(1).choices(lines, k=10 * len(lines))))
    small, large = (
        median_seconds([MESHFIT, "run", "--data", data, "--nodes", 4, "--split", "sorted", "--model", "logistic"])
        for data in (SHARED / "a9a.svm", scratch / "tenfold.svm")
    )
    print(f"  ten times a9a's rows, whole process: {large:.3f} s against {small:.3f} s: {large / small:.1f} times the time")

    def bytes_sent(nodes, iterations):
        job = ["--data", SHARED / "a9a.svm", "--nodes", nodes, "--split", "sorted", "--model", "logistic", *settings(hessian="never")]
        with cluster_in(scratch, f"{nodes}-{iterations}", nodes, *job, "--iterations", iterations) as cluster:
            cluster.start()
            rounds = cluster.wait()["rounds"]
            return rounds, [sum(peer["sent_bytes"] for peer in cluster.status(node)["peers"]) for node in range(nodes)]

    for nodes in (16, 64):
        (few, before), (many, after) = bytes_sent(nodes, 10), bytes_sent(nodes, 150)
        each = [(b - a) / (many - few) for a, b in zip(before, after)]
        print(f"  {nodes} daemons: a node sends {statistics.mean(each):.0f} B a round on average, and the busiest {max(each):.0f} B")


def tables(scratch):
    (scratch / "tenfold.csv").write_text(10 * (SHARED / "adult.data").read_text())
    figures = []
    for data in (SHARED / "adult.data", scratch / "tenfold.csv"):
        job = ["--data", data, "--missing", "drop", "--model", "logistic", "--l2", 1e-4]
        figures.append((median_seconds([MESHFIT, "run", *job]), fit("run", *job)["nodes"][0]["peak_rss_bytes"] / 1e6))
    (seconds, peak), (more_seconds, more_peak) = figures
    print(f"  Adult as CSV on one node: {seconds:.2f} s, {peak:.0f} MB; ten times it: {more_seconds:.2f} s, {more_peak:.0f} MB")
    print(f"  {more_seconds / seconds:.1f} times the time, {more_peak / peak:.1f} times the memory")


def thousand_nodes(_):
    job = ["--data", SHARED / "a9a.svm", "--nodes", 1000, "--topology", "grid", "--model", "logistic", "--method", "gta"]
    seconds, peak = timed([MESHFIT, "sim", *job, "--iterations", 100])
    print(f"  1,000 simulated nodes, 100 iterations of gta on a9a: {seconds:.1f} s, {peak / 1e6:.0f} MB")


def ask_status(path):
    """Seconds for the daemon's answer alone, without starting a client."""
    start = time.monotonic()
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(path))
        client.sendall(b"\0\0\0\2\x08\x01")
        assert client.recv(4)
    return time.monotonic() - start


def responsiveness(scratch):
    for name, more in (("mushrooms-1e-2", ["--method", "intsync"]), ("news20", [])):
        arguments = [SHARED / word if ".svm" in word else word for word in expected_fit(name)["args"]]
        with cluster_in(scratch, f"status-{name}", 4, *arguments, *more, "--drop", 0.2) as cluster:
            cluster.start()
            worst = types.SimpleNamespace(command=0, daemon=0, calls=0)
            status = {"status": "running"}
            while status["status"] in ("waiting", "running"):
                worst.daemon = max(worst.daemon, ask_status(cluster.path(worst.calls % 4, "control.sock")))
                start = time.monotonic()
                status = json.loads(cluster.ask(worst.calls % 4, "status", "--json").stdout)
                worst.command, worst.calls = max(worst.command, time.monotonic() - start), worst.calls + 1
            print(f"  {name}: the slowest of {worst.calls} `status` calls took {1000 * worst.command:.0f} ms; the daemon's slowest answer {1000 * worst.daemon:.0f} ms")
            process = pathlib.Path(f"/proc/{cluster.daemons[0].pid}")

            def busy_ns():
                return sum(int((task / "schedstat").read_text().split()[0]) for task in (process / "task").iterdir())

            time.sleep(1)
            before = busy_ns()
            time.sleep(5)
            resident = 1024 * cluster.resident_kb(0)
            print(f"  {name}: idle afterwards, {(busy_ns() - before) / 1e6:.2f} ms of CPU in 5 s, {resident / 1e6:.1f} MB resident")

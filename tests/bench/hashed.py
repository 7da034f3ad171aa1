"""What hashed LIBSVM indices cost, beside the same rows with their indices renumbered."""

import pathlib
import resource
import statistics
from collections.abc import Sequence

from support.hashed import hashed_indices, libsvm_text, sparse_rows
from support.programs import Fit, fit

RUNS, NODES = 5, 4


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(label: str, path: pathlib.Path, nodes: int) -> Fit:
    """Processor time and memory are real daemons'. Bytes are the simulator's, which do not vary."""
    job, seconds, peaks = ["--data", path, "--nodes", nodes, "--model", "logistic"], [], []
    for _ in range(RUNS):
        before = children_seconds()
        peaks += [node["peak_rss_bytes"] for node in fit("run", *job)["nodes"]]
        seconds.append(children_seconds() - before)
    simulated = fit("sim", *job)
    print(f"  {label}: {statistics.median(seconds):.2f} s of processor time, {max(peaks) / 1e6:.0f} MB a node,",
          f"{simulated['wire_bytes'] / 1e3:.0f} kB on the wire, a model file of {len(simulated.model_text) / 1e3:.0f} kB")
    return simulated


def against_renumbered(scratch: pathlib.Path, label: str, rows: Sequence, features: int, nodes: int) -> None:
    path, objectives = scratch / "indices.svm", set()
    for kind, indices in (("renumbered", range(1, features + 1)), ("hashed", hashed_indices(features))):
        path.write_text(libsvm_text(rows, indices))
        objectives.add(measure(f"{label}, {kind}", path, nodes)["objective"])
    assert max(objectives) - min(objectives) <= 1e-9 * min(objectives), objectives


def hashed_features(scratch: pathlib.Path) -> None:
    against_renumbered(scratch, "2 rows", [(0, {0: 1}), (1, {1: 1})], 2, 1)
    against_renumbered(scratch, "20,000 rows and features", sparse_rows(20_000, 20_000, 20), 20_000, NODES)

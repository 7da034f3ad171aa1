"""A build of the last release, made once from the history of this repository."""

import fcntl
import os
import shutil
import subprocess
import unittest

from .daemons import Cluster
from .programs import BUILD, MESHFIT, ROOT, shell

COMMIT, NUMBER = "c50b2e7", "0.2.0"
SOURCE = BUILD / f"release-{NUMBER}"
BUILT = SOURCE / "build"
OLD_DEFAULT = "tol = 1e-7\n"  # a line of [job] that changed nothing in that release


def require_release():
    if not shutil.which("git"):
        raise unittest.SkipTest(f"release {NUMBER} is built from the history, which needs git")
    found = subprocess.run(["git", "-C", ROOT, "cat-file", "-e", f"{COMMIT}^{{commit}}"], capture_output=True, text=True)
    if found.returncode:
        raise unittest.SkipTest(f"commit {COMMIT} is not in the history; use a full clone ({found.stderr.strip()})")


def build_release():
    SOURCE.mkdir(exist_ok=True)
    with (SOURCE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if (SOURCE / "finished").exists():
            return
        shell("git", "-C", ROOT, "archive", "--output", SOURCE / "source.tar", COMMIT)
        shell("tar", "-x", "-f", SOURCE / "source.tar", "-C", SOURCE)
        shell("cmake", "-S", SOURCE, "-B", BUILT, "-DMESHFIT_TESTS=OFF")
        shell("cmake", "--build", BUILT, "--parallel", os.cpu_count(), "--target", "meshfit")
        assert shell(BUILT / "meshfit", "--version").split() == ["meshfit", NUMBER]
        (SOURCE / "finished").touch()


def run_on_release(cluster):
    """Before the cluster starts."""
    cluster.programs = dict.fromkeys(range(cluster.nodes), BUILT / "meshfitd")


def released_cluster(test, nodes, *options, job_lines="", name="cluster"):
    """Written by the release's `init`, and asked by today's client."""
    cluster = Cluster(test, nodes, *options, name=name, client=BUILT / "meshfit")
    cluster.client = MESHFIT
    run_on_release(cluster)
    for node in range(nodes):
        cluster.edit(node, "[job]\n", f"[job]\n{job_lines}")
        cluster.edit(node, "state = state", "state = state\ncheckpoint-every = 0.05")
    return cluster


def upgrade(cluster, *nodes):
    """One after another, as installing the package does."""
    for node in nodes or range(cluster.nodes):
        cluster.stop(node)
        del cluster.programs[node]
        cluster.start(node)

"""A job works out its memory first. The estimate is held to the peak of real daemons."""

import random
import re
import resource
import unittest

from support.daemons import Cluster
from support.problems import csv_text
from support.programs import BUILD, PLAIN, TestCase, meshfit, settings

FEATURES = 100_000
USABLE_SHARE = 0.85  # of the free memory; a job whose estimate is lower than that might not fit


def wide_rows(features, rows, entries):
    """LIBSVM whose rows each have `entries` features, and share none."""
    chance = random.Random(1)
    indices = chance.sample(range(1, features), rows * entries - 1) + [features]
    lines = (sorted(indices[i * entries : (i + 1) * entries]) for i in range(rows))
    return "".join(f"{chance.choice((-1, 1))} " + " ".join(f"{j}:1" for j in line) + "\n" for line in lines)


def status_bytes(daemon, key):
    with open(f"/proc/{daemon.pid}/status") as lines:
        return 1024 * int(next(line for line in lines if line.startswith(key)).split()[1])


@unittest.skipUnless(PLAIN, "a sanitizer or an emulator has memory of its own")
class Estimate(TestCase):
    def assert_estimated(self, name, data, *options, nodes=3):
        """At every node, the greatest estimate is near what the daemon has grown by since."""
        with self.subTest(name):
            cluster = Cluster(self, nodes, "--data", data, "--nodes", nodes, *options, name=name)
            cluster.programs = dict.fromkeys(range(nodes), str(BUILD / "tests/meshfitd_that_logs_its_needs"))
            cluster.start()
            cluster.model_hashes()
            for node, daemon in cluster.daemons.items():
                checks = re.findall(r"needs (\d+) at \d+ (\d+)", cluster.log(node))
                need, pages = max((int(need), int(pages)) for need, pages in checks)
                grown = status_bytes(daemon, "VmHWM") - pages * resource.getpagesize()
                self.assertTrue(USABLE_SHARE * grown < need < 1.6 * grown, f"n{node} needs {need}, and took {grown}")
            cluster.stop_all()

    def test_of_every_method(self):
        data = self.write("wide.svm", wide_rows(FEATURES, 1000, 100))
        methods = re.findall(r"^([a-z-]+) ", meshfit("methods").stdout, re.MULTILINE)
        self.assertGreaterEqual(len(methods), 14)
        for method in methods:
            self.assert_estimated(method, data, "--model", "logistic", "--method", method, "--iterations", 2, nodes=2)

    def test_of_what_the_settings_add(self):
        data = self.write("wide.svm", wide_rows(FEATURES, 1000, 100))
        cases = {
            "pairs": ["--l2", 1e-6, "--l1", 1e-7, *settings(iterations=30, memory=1000)],
            "trace": ["--method", "dgd", *settings(iterations=3, trace="yes")],
            "deadline": ["--method", "gta", *settings(iterations=3, delivery="deadline")],
            "line": ["--method", "vra", "--topology", "line", "--codec", "bits:8", "--noise", "gaussian:0.01", "--iterations", 3],
        }
        for name, options in cases.items():
            self.assert_estimated(name, data, "--model", "logistic", *options)

    def test_where_most_features_are_in_no_row(self):
        data = self.write("sparse.svm", wide_rows(4 * FEATURES, 300, 10))
        self.assert_estimated("sparse", data, "--model", "logistic", "--iterations", 3)

    def test_where_most_features_are_at_another_site(self):
        paths = [self.write("few.svm", wide_rows(FEATURES, 30, 10)), self.write("many.svm", wide_rows(2 * FEATURES, 1000, 200))]
        self.assert_estimated("lopsided", paths[0], "--data", paths[1], "--model", "logistic", "--iterations", 3, nodes=2)

    def test_of_a_description(self):
        chance = random.Random(3)
        for name, rows, width in (("long", 30_000, 20), ("wide", 40, 2000)):
            data = self.write(f"{name}.csv", csv_text([i % 2, *(chance.random() for _ in range(width))] for i in range(rows)))
            self.assert_estimated(name, data, "--analysis", "describe", "--by", 1)

    def test_of_hessians(self):
        chance = random.Random(2)
        data = self.write("levels.csv", csv_text(([f"l{i % 1000}", chance.gauss(0, 1)] for i in range(3000)), ["level", "y"]))
        self.assert_estimated("newton", data, "--model", "linear", *settings(hessian="never"))
        self.assert_estimated("always", data, "--model", "linear", *settings(hessian="always", iterations=5))
        self.assert_estimated("basis", data, "--model", "linear", *settings(method="gta", basis="hessian", iterations=6))


@unittest.skipUnless(PLAIN, "a sanitizer or an emulator needs more address space than the limit leaves")
class Refusal(TestCase):
    def test_a_job_that_is_too_large_fails_and_every_daemon_lives(self):
        data = self.write("wide.svm", wide_rows(FEATURES, 1000, 100))
        cluster = Cluster(self, 3, "--data", data, "--nodes", 3, "--model", "logistic")
        cluster.start()
        cluster.wait_all()
        limit = status_bytes(cluster.daemons[1], "VmData") + 300 * 10**6
        resource.prlimit(cluster.daemons[1].pid, resource.RLIMIT_DATA, (limit, limit))

        done = cluster.ask(0, "submit", "--again", "memory=1000", "--wait")
        self.assertEqual(done.returncode, 1, done.stderr)
        self.assertRegex(done.stderr, r"n1: the job needs about \d+ MB .* only \d+ MB is free.* lower the setting `memory`")
        self.assertEqual([daemon.poll() for daemon in cluster.daemons.values()], [None] * 3)
        self.assertEqual(cluster.order(0, "submit", "--again", "memory=20", "--wait")["status"], "converged")

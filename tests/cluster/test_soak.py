"""Memory and file descriptors stay flat. MESHFIT_SOAK=full runs a million rounds and a thousand jobs."""

import os
import time

from support.daemons import Cluster, wait_until
from support.problems import Quadratic, csv_text, regression_rows
from support.programs import PLAIN, TestCase, data_options

ROUNDS, JOBS = (1_000_000, 1000) if os.environ.get("MESHFIT_SOAK") == "full" else (30_000, 40)


class Soak(TestCase):
    def assert_flat(self, what, samples):
        """The first quarter is for warming up. A checkpoint being written holds a descriptor or two."""
        self.assertGreaterEqual(len(samples), 4, "a single sample is always flat")
        memory, descriptors = zip(*samples[len(samples) // 4 :])
        print(f"{what}: {memory[0]} to {memory[-1]} kB, at most {max(memory)}; {min(descriptors)} to {max(descriptors)} descriptors")
        self.assertLessEqual(max(descriptors) - min(descriptors), 4)
        if PLAIN:
            self.assertLess(max(memory) - memory[0], 512)

    def test_many_rounds(self):
        problem = Quadratic.random(2, 20, 1, 10)
        cluster = Cluster(self, 2, *problem.write(self.directory), "--method", "gta", "--iterations", ROUNDS, "--drop", 0.002)
        cluster.edit(0, "state = state", "state = state\ncheckpoint-every = 0.05")
        cluster.start()
        wait_until(lambda: cluster.path(0, "state/checkpoint").exists())
        samples = []
        while cluster.status(0)["status"] in ("waiting", "running"):
            samples.append((cluster.resident_kb(0), cluster.descriptors(0)))
            time.sleep(0.02)
        self.assertGreaterEqual(cluster.wait()["rounds"], ROUNDS)
        self.assert_close(cluster.model()["coefficients"], problem.optimum, 1e-9)
        self.assert_flat(f"{ROUNDS} rounds", samples)

    def test_many_jobs(self):
        paths = [self.write(f"{node}.csv", csv_text(regression_rows(200, "logistic", node))) for node in range(2)]
        cluster = Cluster(self, 2, *data_options(paths), "--model", "logistic", "--l2", 1)
        cluster.start()
        samples, objective = [], 0
        for job in range(1, JOBS + 1):
            summary = cluster.wait(1)
            self.assertGreater(summary["objective"], objective, "each job has a stronger penalty than the last")
            objective = summary["objective"]
            samples.append((cluster.resident_kb(0), cluster.descriptors(0)))
            for node in range(2):
                cluster.edit(node, f"l2 = {job}\n", f"l2 = {job + 1}\n")
                self.assertEqual(cluster.ask(node, "reload").returncode, 0)
        self.assert_flat(f"{JOBS} jobs", samples)

"""Nodes whose arithmetic differs in the last bits."""

import platform
import random

from support.daemons import Cluster
from support.problems import csv_text
from support.programs import TestCase, fit, settings


class Arithmetic(TestCase):
    def test_other_blas_kernels_and_thread_counts_end_with_one_model(self):
        chance = random.Random(1)
        rows = [[round(chance.gauss(0, 1), 3) for _ in range(130)] for _ in range(10000)]  # so wide that BLAS multiplies them
        path = self.write("rows.csv", csv_text([*row, int(sum(row[:9]) + chance.gauss(0, 2) > 0)] for row in rows))
        job = ["--data", path, "--model", "logistic"]
        alone = [fit("run", *job, "--threads", threads, *settings(hessian="every:4")) for threads in (1, 3)]
        self.assertNotEqual(alone[0].model["coefficients"], alone[1].model["coefficients"])
        self.assert_close(alone[0].model["coefficients"], alone[1].model["coefficients"], 1e-5)

        cluster = Cluster(self, 3, *job, "--nodes", 3, "--threads", 1, "--drop", 0.1, *settings(hessian="every:4"))
        cluster.edit(1, "threads = 1", "threads = 2")
        if platform.machine() == "x86_64":
            cluster.environments[2] = {"OPENBLAS_CORETYPE": "Prescott"}
        cluster.start()
        self.assert_one_model(cluster, 3)
        self.assert_close(cluster.model(2)["coefficients"], alone[0].model["coefficients"], 1e-5)

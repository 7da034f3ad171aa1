"""Hashed LIBSVM indices on real daemons. Never regenerate stored/1-unused-indices."""

import json
import pathlib
import shutil
import signal
import unittest

from support.daemons import Cluster, wait_until
from support.hashed import hashed_indices, libsvm_text, sparse_rows
from support.programs import PLAIN, TestCase, data_options, fit
from support.web import add_listener, fetch

STORED = pathlib.Path(__file__).parent / "stored/1-unused-indices"
JOB = ("--model", "linear", "--l2", 0.01, "--method", "gta")
ROWS = sparse_rows(300, 6, 2)


class Hashed(TestCase):
    def assert_started_near_the_end(self, cluster):
        self.assertLess(cluster.order(0, "watch", "--once")["curve"][0]["gradient_ratio"], 0.02)

    @unittest.skipUnless(PLAIN, "a sanitizer or an emulator has memory of its own")
    def test_memory_follows_the_features_in_use(self):
        path = self.write("rows.svm", libsvm_text(sparse_rows(1000, 20_000, 20), hashed_indices(20_000)))
        result = fit("run", "--data", path, "--nodes", 2, "--model", "logistic")
        self.assertEqual((result["status"], len(result.model["features"])), ("converged", 20_000))
        self.assertLess(max(node["peak_rss_bytes"] for node in result["nodes"]), 60e6)

    def test_a_refit_keeps_the_coefficients_of_the_indices_that_stay(self):
        text = libsvm_text(ROWS, range(2, 8))
        paths = [self.write(f"{node}.svm", text) for node in range(2)]
        cluster = Cluster(self, 2, *data_options(paths), *JOB)
        cluster.start()
        cluster.wait_all()
        for count, extra in enumerate((["1"], ["0", "16777216"], ["9000000"]), 1):
            with self.subTest(extra):
                paths[1].write_text(text + ("1 " + " ".join(f"{index}:1" for index in extra) + "\n") * count)
                shutil.copy(paths[1], cluster.path(1, "data-1.svm"))
                cluster.order(1, "reload")
                wait_until(lambda: cluster.status(0)["rows"] == 2 * len(ROWS) + count)
                self.assertTrue(cluster.wait_all()["warm_start"])
                self.assert_started_near_the_end(cluster)
                model, cold = cluster.model(), fit("sim", *data_options(paths), *JOB).model
                self.assertEqual(model["features"], sorted([*"234567", *extra], key=int))
                self.assert_close(model["coefficients"], cold["coefficients"], 1e-6)

    def test_a_submitted_fit_is_shown_by_index_and_resumes_after_a_crash(self):
        path = self.write("rows.svm", libsvm_text(ROWS, hashed_indices(6)))
        cluster = Cluster(self, 2, "--data", path, "--nodes", 2, *JOB)
        port = add_listener(cluster)
        for node in range(2):
            cluster.edit(node, "state = state", "state = state\ncheckpoint-every = 0.05")
        cluster.start()
        cluster.wait_all()
        wanted = cluster.model()
        cluster.order(0, "submit", "--again", "iterations=1000000000")
        wait_until(lambda: cluster.status(0)["iterations"] > 2000)
        shown = wait_until(lambda: json.loads(fetch(port, "/status.json").text)["coefficients"]["largest"])
        self.assertEqual([each["name"] for each in shown], [*wanted["features"], "(intercept)"])
        cluster.stop(1, signal.SIGKILL)
        cluster.start(1)
        wait_until(lambda: cluster.status(0)["resumed_from"])
        cluster.order(0, "set", "iterations=auto")
        cluster.wait_all()
        self.assertEqual(cluster.model(1)["features"], wanted["features"])
        self.assert_close(cluster.model(1)["coefficients"], wanted["coefficients"], 1e-6)

    def test_a_fit_of_release_0_2_resumes_without_its_unused_indices(self):
        path = self.write("rows.svm", libsvm_text(ROWS, [2, 3, 7, 8, 20, 40]))
        cluster = Cluster(self, 2, "--data", path, "--nodes", 2, *JOB)
        cluster.path(0, "state").mkdir()
        shutil.copy(STORED / "checkpoint-in-mid-fit", cluster.path(0, "state/checkpoint"))
        cluster.start()
        self.assertGreater(cluster.wait()["resumed_from"], 0)
        self.assert_started_near_the_end(cluster)
        self.assert_close(cluster.model()["coefficients"], fit("sim", "--data", path, *JOB).model["coefficients"], 1e-6)

"""Fitting again when a node's data changes."""

import json
import os
import threading

from support.daemons import Cluster, wait_until
from support.problems import csv_text, regression_rows
from support.programs import TestCase, data_options, fit, settings
from support.survival import CONTINUE

JOB = ("--model", "logistic", *settings(hessian="never"))


class Refit(TestCase):
    def start(self, texts, *job, every=None):
        paths = [self.write(f"{node}.txt", text) for node, text in enumerate(texts)]
        self.cluster, self.job = Cluster(self, len(texts), *data_options(paths), *job), job
        self.paths = [self.cluster.path(node, f"data-{node}.txt") for node in range(len(texts))]
        for node in range(len(texts) if every else 0):
            self.cluster.edit(node, "state = state", f"state = state\nrefit-every = {every}")
        self.cluster.start()
        return self.cluster.wait_all()

    def start_on_rows(self, **keywords):
        self.rows = [regression_rows(1000, "logistic", node) for node in range(2)]
        return self.start([csv_text(rows[:990]) for rows in self.rows], *JOB, **keywords)

    def replace(self, node, text):
        self.write("draft", text).replace(self.paths[node])

    def assert_refitted(self, rows):
        """Returns the new summary, and that of a fit from scratch."""
        for node in range(len(self.paths)):
            summary = wait_until(lambda: (status := self.cluster.status(node))["rows"] == rows and status["status"] == "converged" and status)
        cold = fit("sim", *data_options(self.paths), *self.job)
        model = self.cluster.model(0)
        self.assertEqual(model["features"], cold.model["features"])
        self.assert_close(model["coefficients"], cold.model["coefficients"], 1e-6)
        wait_until(lambda: json.loads(self.cluster.path(0, "state/model.json").read_text()) == model)
        return summary, cold

    def test_on_reload_from_the_last_model(self):
        self.assertFalse(self.start_on_rows()["warm_start"])
        self.cluster.stop_all()
        self.cluster.start()
        self.replace(1, csv_text(self.rows[1]))
        self.cluster.order(1, "reload")
        warm, cold = self.assert_refitted(1990)
        self.assertEqual((warm["warm_start"], warm["resumed_from"]), (True, 0))
        self.assertLess(warm["iterations"], cold["iterations"])
        self.assertEqual([job["rows"] for job in self.cluster.order(0, "jobs")["jobs"]], [1980, 1990])

    def test_on_a_schedule_and_the_model_file_is_always_whole(self):
        self.start_on_rows(every=0.05)
        path, seen, enough = self.cluster.path(0, "state/model.json"), set(), threading.Event()
        wait_until(path.exists)

        def read_all_the_time():
            while not enough.wait(0.0005):
                seen.add(path.read_text())

        reader = threading.Thread(target=read_all_the_time)
        reader.start()
        try:
            with path.open() as held:
                for count in (993, 996, 999):
                    self.replace(count % 2, csv_text(self.rows[count % 2][:count]))
                    self.assert_refitted(count + (990 if count == 993 else count - 3))
                self.assertEqual(json.load(held)["rows"], 1980, "a reader keeps the file that it opened")
        finally:
            enough.set()
            reader.join()
        self.assertLessEqual({1980, 1983, 1989}, {json.loads(text)["rows"] for text in seen})

    def test_a_file_that_is_only_touched_is_not_fitted_again(self):
        before = self.start_on_rows(every=0.05)
        os.utime(self.paths[0])
        wait_until(lambda: "has been touched" in self.cluster.log(0))
        after = self.cluster.wait()  # a new fit could end with the same file, but it would start warm
        self.assertEqual((after["model_sha256"], after["warm_start"]), (before["model_sha256"], False))
        self.assertEqual(len(self.cluster.order(0, "jobs")["jobs"]), 1)

    def test_bad_new_data_leaves_the_old_model_until_it_is_mended(self):
        self.start_on_rows(every=0.05)
        model = self.cluster.model(1)
        self.replace(1, csv_text(self.rows[1]) + "1,2\n")
        wait_until(lambda: self.cluster.status(1)["status"] == "failed")
        self.assertRegex(wait_until(lambda: self.cluster.status(0)["trouble"]), r"a new fit failed: n1: .*data-1.txt:100\d")
        self.assertEqual(json.loads(self.cluster.path(1, "state/model.json").read_text()), model)
        self.replace(1, csv_text(self.rows[1]))
        self.assert_refitted(1990)
        self.assertEqual(self.cluster.status(0)["trouble"], "")

    def test_new_rows_at_a_node_that_the_last_fit_went_without(self):
        texts = [csv_text(regression_rows(100, "logistic", node)) for node in range(3)]
        self.start(texts, *JOB, *CONTINUE, every=0.05)
        self.cluster.stop(2)
        self.assertEqual(self.cluster.order(0, "submit", "--again", "--wait")["rows"], 200)
        self.cluster.start(2)
        wait_until(lambda: (status := self.cluster.status(2))["job"] == 1 and status["rows"] == 200)
        self.replace(2, texts[2] * 2)
        self.assert_refitted(400)

    def test_a_new_level_or_index_keeps_the_other_coefficients(self):
        rows = [(i % 7, "mxz"[i % 3], (i * i) % 5 + 3 * (i % 3) + i % 7) for i in range(300)]
        table = "dose,ward,y\n" + "".join(f"{dose},{ward},{y}\n" for dose, ward, y in rows)
        sparse = "".join(f"{y} 1:{dose} {2 + 'mxz'.index(ward)}:1\n" for dose, ward, y in rows)
        for text, more in ((table, "1,a,4\n"), (sparse, "4 1:1 9:1\n")):
            with self.subTest(more):
                self.setUp()
                self.start([text, text], "--model", "linear", "--l2", 0.01, "--method", "gta", every=0.05)
                self.replace(1, text + more)
                self.assertTrue(self.assert_refitted(601)[0]["warm_start"])
                self.assertLess(self.cluster.order(0, "watch", "--once")["curve"][0]["gradient_ratio"], 0.02)

    def test_a_model_that_overflows_on_the_new_rows_is_no_start(self):
        def counts(scale):
            return "".join(f"{scale * (i % 5)},{2 ** (i % 5) + i % 2}\n" for i in range(100))

        self.start([counts(1), counts(1)], "--model", "poisson", every=0.05)
        self.replace(1, counts(1000) + "0,1\n")
        self.assertFalse(self.assert_refitted(201)[0]["warm_start"])

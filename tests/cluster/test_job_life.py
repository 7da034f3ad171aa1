"""What can go wrong in a job's life, on real daemons: none of it loses a result or a daemon."""

import json
import signal
import unittest

from support.daemons import Cluster, wait_until
from support.problems import csv_text, regression_rows
from support.programs import CC, PLAIN, ROOT, TestCase, data_options, fit, settings, shell
from support.survival import CONTINUE

TYPO = ("--model", "logistic", "--target", "nope")
LOCATE = (ROOT / "deploy/examples/locate.c").read_text()


class LifeCase(TestCase):
    def start(self, nodes, *options, every=None):
        self.rows = [regression_rows(220, "logistic", node) for node in range(nodes)]
        data = data_options([self.write(f"{node}.csv", csv_text(rows[:200])) for node, rows in enumerate(self.rows)])
        self.cluster = cluster = Cluster(self, nodes, *data, "--model", "logistic", *options)
        self.paths = [cluster.path(node, f"data-{node}.csv") for node in range(nodes)]
        for node in range(nodes if every else 0):
            cluster.edit(node, "state = state", f"state = state\nrefit-every = {every}")
        cluster.start()
        cluster.wait_all()
        return cluster

    def replace(self, path, text):
        self.write("draft", text).replace(path)

    def await_status(self, name, nodes=None, **wanted):
        """Returns the last node's summary."""
        for node in nodes or self.cluster.daemons:
            summary = wait_until(lambda: wanted.items() <= (status := self.cluster.order(node, "status", "--name", name)).items() and status)
        return summary

    def assert_last_good(self, name, model, cause):
        """Every node says that the job has failed, and prints that model with a warning."""
        self.await_status(name, status="failed")
        for node in self.cluster.daemons:
            done = self.cluster.ask(node, "model", "--name", name)
            self.assertEqual((done.returncode, done.stdout), (0, model))
            self.assertRegex(done.stderr, f"last good result.*{cause}")
            self.assertEqual(self.cluster.ask(node, "status", "--check", "--name", name).returncode, 1)
            path = self.cluster.path(node, "state/model.json" if name == "default" else f"state/models/{name}.json")
            wait_until(lambda: path.exists() and path.read_text() == model)


class Failures(LifeCase):
    def test_a_typo_leaves_the_last_good_result_also_after_a_crash(self):
        cluster = self.start(3, "--topology", "line")
        cluster.order(1, "submit", "--name", "ridge", "--model", "logistic", "--l2", 0.1, "--wait")
        models = {name: cluster.ask(1, "model", "--name", name).stdout for name in ("default", "ridge")}
        for name, model in models.items():
            self.assert_refused(cluster.ask(0, "submit", "--name", name, *TYPO), "nope", code=1)
            self.assert_last_good(name, model, "nope")
        self.assert_refused(cluster.ask(2, "model"), "the job failed", "--name default", code=1)
        for node in range(3):
            cluster.stop(node, signal.SIGKILL)
        cluster.start()
        for name, model in models.items():
            self.assert_last_good(name, model, "nope")
        cluster.order(2, "submit", "--name", "ridge", "--again", "target=", "--wait")
        self.assertEqual(cluster.ask(2, "model", "--name", "ridge").stderr, "")

    def test_a_typo_does_not_end_the_refits(self):
        for every in (None, 0.05):
            with self.subTest(every=every):
                self.setUp()
                cluster = self.start(2, every=every)
                cluster.order(0, "submit", "--name", "ridge", "--model", "logistic", "--l2", 0.1, "--wait")
                for name in ("default", "ridge"):
                    cluster.ask(0, "submit", "--name", name, *TYPO)
                    self.await_status(name, status="failed")
                for count in (210, 220):
                    self.replace(self.paths[1], csv_text(self.rows[1][:count]))
                    if not every:
                        cluster.order(1, "reload")
                        self.assertEqual(cluster.order(1, "wait", "--name", "ridge")["rows"], 200 + count)
                    for name, options in (("default", []), ("ridge", ["--l2", 0.1])):
                        self.await_status(name, status="converged", rows=200 + count)
                        wanted = fit("sim", *data_options(self.paths), "--model", "logistic", *options).model
                        self.assert_close(cluster.order(0, "model", "--name", name)["coefficients"], wanted["coefficients"], 1e-5)
                cluster.stop_all()

    def test_a_job_that_failed_for_its_data_runs_once_that_is_mended(self):
        cluster = self.start(2)
        cluster.ask(0, "submit", "--model", "logistic", "--target", "y")
        self.await_status("default", status="failed")
        header = [f"x{i}" for i in range(len(self.rows[0][0]) - 1)] + ["y"]
        for node in range(2):
            self.replace(self.paths[node], csv_text(self.rows[node], header))
        cluster.order(0, "reload")
        self.assertEqual(self.await_status("default", status="converged", rows=440)["settings"]["target"], "y")

    def test_all_nodes_answer_alike_when_a_refit_fails_at_one(self):
        cluster = self.start(3, "--topology", "line")
        model, good = cluster.ask(0, "model").stdout, self.paths[2].read_text()
        self.replace(self.paths[2], good + "1,2\n")
        cluster.order(2, "reload")
        cluster.wait(2, code=1)
        self.assert_last_good("default", model, "data-2.csv:201")
        cluster.stop(0)
        cluster.start(0)
        self.assertIn("data-2.csv:201", cluster.wait(0, code=1)["message"])
        self.assertEqual([cluster.ask(node, "model").returncode for node in range(3)], [1] * 3)
        self.replace(self.paths[2], good)
        cluster.order(2, "reload")
        self.await_status("default", status="converged", trouble="")
        self.assertEqual([cluster.ask(node, "model").stdout for node in range(3)], [model] * 3)

    def test_a_refit_goes_on_without_a_far_node_that_died_at_rest(self):
        cluster = self.start(3, "--topology", "line", *CONTINUE)
        cluster.stop(2, signal.SIGKILL)
        self.replace(self.paths[0], csv_text(self.rows[0]))
        cluster.order(0, "reload")
        summary = self.await_status("default", status="converged", rows=420)
        self.assertEqual([node["name"] for node in summary["nodes"]], ["n0", "n1"])


class Burdens(LifeCase):
    @unittest.skipUnless(PLAIN, "a sanitizer or an emulator has memory of its own")
    def test_a_job_that_is_too_large_fails_and_the_daemons_live(self):
        wide = self.write("wide.svm", "-1 2:1\n1 " + " ".join(f"{j + 1}:1" for j in range(400_000)) + "\n")
        self.cluster = cluster = Cluster(self, 2, *data_options([wide] * 2), "--model", "logistic", *settings(iterations=1))
        cluster.prefixes = dict.fromkeys(range(2), ["prlimit", f"--data={2 << 30}"])
        cluster.start()
        cluster.wait_all()
        before = cluster.model_hash()
        self.assert_refused(cluster.ask(0, "submit", "--again", "iterations=auto", "memory=1000"), "memory", code=1)
        cluster.stop_all()
        cluster.start()
        self.assertIn("memory", cluster.wait(1, code=1)["message"])
        self.assertEqual(cluster.order(1, "jobs")["jobs"][0]["model_sha256"], before)

    def build_plugin(self, path, old="", new=""):
        source = self.write("plugin.c", "#include <stdlib.h>\n" + LOCATE.replace(old, new))
        shell(CC, "-shared", "-fPIC", f"-I{ROOT}/include", source, "-o", self.directory / "draft.so", "-lm")
        (self.directory / "draft.so").replace(path)

    def start_on_plugin(self, old="", new=""):
        self.build_plugin(self.directory / "locate.so", old, new)
        rows = [[(4, 3, 1.1), (3, 5, 0.9)], [(1, 4, 2.1), (2, 2, 2.3)]]
        data = data_options([self.write(f"{node}.csv", csv_text(each, ["east", "north", "range"])) for node, each in enumerate(rows)])
        self.cluster = Cluster(self, 2, *data, "--plugin", self.directory / "locate.so")
        return self.cluster

    def test_a_job_that_has_crashed_a_node_twice_is_not_tried_again(self):
        cluster = self.start_on_plugin("double loss = 0;", 'double loss = 0; if (getenv("FRAIL")) abort();')
        cluster.start(0)
        cluster.environments[1] = {"FRAIL": "1"}
        for _ in range(2):
            self.assertNotEqual(cluster.run_until_it_dies(1), 0)
        cluster.start(1)
        self.assertIn("crashed n1 twice", self.await_status("default", status="failed")["message"])
        cluster.order(0, "submit", "--name", "other", "--model", "linear", "--wait")
        cluster.stop(1)
        cluster.environments[1] = {}
        cluster.start(1)
        self.await_status("default", status="failed")
        self.assertEqual(cluster.order(0, "submit", "--again", "--wait")["status"], "converged")

    def test_a_new_version_of_the_plug_in_is_fitted_anew(self):
        cluster = self.start_on_plugin()
        cluster.start()
        before = cluster.wait_all()["objective"]
        self.build_plugin(self.directory / "locate.so", '"locate 1"', '"locate 2"')
        cluster.order(0, "reload")
        summary = self.await_status("default", status="converged", warm_start=True)
        self.assert_relative(summary["objective"], before, 1e-6)
        self.assertIn("has changed", summary["warnings"][0])

    def test_a_new_test_file_is_scored(self):
        held_out = regression_rows(50, "logistic", 9)
        cluster = self.start(2, "--test", self.write("test.csv", csv_text(held_out[:30])), every=0.05)
        self.assertEqual(cluster.wait()["test"]["rows"], 30)
        self.replace(self.directory / "test.csv", csv_text(held_out))
        for node in range(2):
            wait_until(lambda: (cluster.status(node)["test"] or {}).get("rows") == 50)

    def test_files_that_cannot_be_written_are_trouble_until_they_are(self):
        cluster = self.start(2)
        blocked = [cluster.path(0, "state/model.json"), cluster.path(1, "state/checkpoint.previous")]
        cluster.model_hashes()
        for path in blocked:
            wait_until(lambda: self.block(path))
        summary = cluster.order(0, "submit", "--again", "l2=1", "--wait")
        for node, part in enumerate(("model.json", "checkpoint")):
            wait_until(lambda: part in cluster.status(node)["trouble"])
            self.assert_refused(cluster.ask(node, "status", "--check"), "cannot save", part, code=1)
        for path in blocked:
            path.rmdir()
        for node in range(2):
            wait_until(lambda: not cluster.ask(node, "status", "--check").returncode, seconds=30)
        self.assertEqual(json.loads(blocked[0].read_text())["l2"], 1)
        cluster.stop(0)
        cluster.stop(1, signal.SIGKILL)
        cluster.start(1)
        self.assertEqual(cluster.wait(1)["model_sha256"], summary["model_sha256"])

    def block(self, path):
        """Puts a directory in the file's place, unless the daemon is quicker."""
        path.unlink(missing_ok=True)
        try:
            path.mkdir()
        except FileExistsError:
            return False
        return True

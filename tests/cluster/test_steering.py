"""submit, set, pause, resume, cancel, jobs, peers and watch, on real daemons."""

import json
import os
import pty
import re
import signal
import socket
import subprocess
import time

from support.daemons import Cluster, wait_until
from support.problems import csv_text, regression_rows
from support.programs import BUILD, MESHFIT, ROOT, TestCase, data_options, fit, meshfit, settings, shell
from support.survival import SurvivalCase

ENDLESS = settings(iterations=10**9)


class Tuning(SurvivalCase):
    def test_each_key_changes_on_all_nodes_and_the_fit_goes_on(self):
        changes = {
            "gta": ["step=0.01", "consensus=2", "gradients=2", "codec=f32", "delivery=deadline", "tol=1e-10"],
            "intsync": ["r=0.05", "epsilon=1e-12", "codec=f64"],
        }
        cluster = self.cluster(3, *ENDLESS)
        cluster.start()
        reached = self.await_progress(cluster)
        for method, assignments in changes.items():
            cluster.order(0, "set", f"method={method}")
            for turn, assignment in enumerate(assignments):
                key, value = assignment.split("=")
                status = cluster.order(turn % 3, "set", assignment)
                self.assertEqual(status["status"], "running")
                self.assertGreaterEqual(status["resumed_from"], reached - 1)
                self.assertEqual([cluster.status(node)["settings"][key] for node in range(3)], [value] * 3)
                reached = self.await_progress(cluster, iterations=status["iterations"] + 5)
            cluster.order(1, "set", "step=auto", "consensus=1", "gradients=1", "codec=auto", "delivery=resend", "r=auto", "epsilon=auto")
        cluster.order(2, "set", "iterations=auto", "tol=auto")
        self.assert_fitted_to(cluster, range(3))

    def test_a_new_step_takes_effect_at_one_iteration_everywhere(self):
        cluster = self.cluster(3, "--topology", "line", *settings(step=1e-7, trace="yes"))
        cluster.start()
        self.await_progress(cluster)
        self.assertIn("first step 0.02", cluster.order(2, "set", "step=0.02")["plan"])
        summary = self.assert_fitted_to(cluster, range(3))
        for node in range(3):
            self.assertIn(f"resuming after iteration {summary['resumed_from']}\n", cluster.log(node))
        rows = [line.split(",") for line in cluster.path(0, "state/trace.csv").read_text().splitlines()[1:]]
        for column in (0, 4, 8):  # iterations, rounds and bytes go on from where they were
            values = [float(row[column]) for row in rows]
            self.assertEqual(values, sorted(values))
        self.assertEqual((rows[0][0], int(rows[-1][0])), ("1", summary["iterations"]))

    def test_a_bad_value_is_refused_and_disturbs_nothing(self):
        cluster = self.cluster(3, "--topology", "line", *ENDLESS)
        cluster.start()
        before = self.await_progress(cluster)
        for assignments, part in [
            (["step=-1"], "not positive"),
            (["step=nan"], "neither a number"),
            (["step=0.01", "tol=2"], "tol"),
            (["consensus=0"], "consensus"),
            (["codec=bits:99"], "codec"),
            (["delivery=soon"], "resend"),
            (["r=0.1"], "gta has no key 'r'"),
            (["method=intsync"], "every pair of nodes"),
            (["l2=1"], "submit --again"),
            (["stepp=1"], "no job setting 'stepp'"),
            (["step"], "not KEY=VALUE"),
            (["w1=" + "W" * 70000], "at most"),
            ([], "KEY=VALUE"),
        ]:
            with self.subTest(part):
                self.assert_refused(cluster.ask(1, "set", *assignments), part)
        cluster.order(1, "set", "consensus=1")  # which it is already
        self.await_progress(cluster, iterations=before + 5)
        for node in range(3):
            status = cluster.status(node)
            self.assertEqual((status["resumed_from"], status["settings"].get("step")), (0, None))

    def test_a_step_that_diverges_can_be_taken_back(self):
        cluster = self.cluster(2)
        cluster.start()
        self.await_progress(cluster, iterations=10)
        cluster.ask(0, "set", "step=1000")
        self.assertIn("diverged", cluster.wait(1, code=1)["message"])
        cluster.order(1, "set", "step=auto")
        self.assert_fitted_to(cluster, range(2))

    def test_the_tolerance_can_be_loosened_and_tightened(self):
        cluster = self.cluster(2, *settings(step=0.005))
        cluster.start()
        wait_until(lambda: (cluster.status(0)["gradient_ratio"] or 1) < 0.1)
        cluster.order(0, "set", "tol=0.5")
        loose = cluster.wait(1)
        self.assertEqual(loose["iterations"], loose["resumed_from"])
        cluster.order(1, "set", "tol=1e-11", "step=auto")
        self.assertTrue(self.assert_fitted_to(cluster, range(2))["warm_start"])

    def test_an_order_reaches_a_node_that_was_down_and_outlasts_restarts(self):
        cluster = self.cluster(3, *ENDLESS)
        cluster.start()
        self.await_progress(cluster)
        cluster.stop(2, signal.SIGKILL)
        self.assert_refused(cluster.ask(0, "set", "consensus=3", "--timeout", 0.5), "n0 has the order", "n2", code=1)
        cluster.stop_all()
        cluster.start()
        wait_until(lambda: (status := cluster.status(2))["status"] == "running" and status["settings"].get("consensus") == "3")

    def test_editing_the_job_section_withdraws_the_tuning(self):
        cluster = self.cluster(2, *ENDLESS)
        cluster.start()
        cluster.order(0, "set", "consensus=3")
        for node in range(2):
            cluster.edit(node, "iterations = 1000000000\n", "")
            cluster.order(node, "reload")
            wait_until(lambda: "consensus" not in cluster.status(1)["settings"])
        wait_until(lambda: all(cluster.status(node)["status"] == "converged" for node in range(2)))
        self.assertEqual(self.assert_fitted_to(cluster, range(2))["resumed_from"], 0)


class Holding(SurvivalCase):
    def test_a_pause_holds_across_restarts_and_costs_no_ground(self):
        cluster = self.cluster(3, *settings(step=0.01))
        unbroken = fit("sim", *self.problem.write(self.directory), "--method", "gta", *settings(step=0.01))
        cluster.start()
        self.await_progress(cluster, iterations=unbroken["iterations"] // 3)
        held = cluster.order(1, "pause")
        self.assertEqual([cluster.status(node)["status"] for node in range(3)], ["paused"] * 3)
        self.assert_refused(cluster.ask(0, "wait", "--timeout", 0.3), "timed out", "on hold", code=1)
        self.assert_refused(cluster.ask(0, "submit", "--again"), "paused", "--replace")
        cluster.stop_all()
        cluster.start()
        self.assertEqual(cluster.order(2, "set", "check=5")["status"], "paused")
        self.assertAlmostEqual(cluster.status(1)["iterations"], held["iterations"], delta=1)
        cluster.order(0, "resume")
        summary = self.assert_fitted_to(cluster, range(3))
        self.assertAlmostEqual(summary["resumed_from"], held["iterations"], delta=3)
        self.assertLess(summary["iterations"], 1.15 * unbroken["iterations"])
        self.assertGreaterEqual(summary["rounds"], 0.9 * summary["iterations"])
        self.assert_refused(cluster.ask(0, "pause"), "has ended")

    def test_cancel_ends_the_job_without_a_model(self):
        cluster = self.cluster(2, *ENDLESS)
        cluster.start()
        self.await_progress(cluster)
        cluster.order(0, "cancel")
        summary = cluster.wait(1, code=1)
        self.assertEqual((summary["status"], summary["message"]), ("stopped", "cancelled at n0"))
        self.assert_refused(cluster.ask(1, "model"), "cancelled", code=1)
        self.assertFalse(cluster.path(1, "state/model.json").exists())
        for command in (["resume"], ["set", "tol=0.1"]):
            self.assert_refused(cluster.ask(1, *command), "was cancelled")
        cluster.order(1, "submit", "--again", "iterations=auto")
        self.assertEqual(self.assert_fitted_to(cluster, range(2))["resumed_from"], 0)


class Submitting(TestCase):
    def setUp(self):
        super().setUp()
        self.data = data_options([self.write(f"{node}.csv", csv_text(regression_rows(200, "logistic", node))) for node in range(3)])
        self.cluster = Cluster(self, 3, *self.data, "--model", "linear", "--topology", "line")

    def start_idle(self):
        for node in range(3):
            path = self.cluster.path(node)
            path.write_text(path.read_text().split("[job]")[0].replace("submissions = yes\n", ""))
        self.cluster.start()

    def test_jobs_one_after_another_give_what_run_gives_and_are_listed_everywhere(self):
        self.start_idle()
        cluster = self.cluster
        self.assertEqual(cluster.order(0, "jobs"), {"jobs": []})
        self.assert_refused(cluster.ask(0, "pause"), "no job")
        job_file = self.write("job.ini", "[job]\nmodel = logistic\nl2 = 0.5\n")
        hashes = []
        for number, options in enumerate([["--model", "linear", "--no-intercept"], ["--job", job_file, "--set", "l2=0.1"]], 1):
            summary = cluster.order(number, "submit", *options, "--wait")
            self.assertEqual((summary["job"], summary["status"]), (number, "converged"))
            cluster.wait_all()
            self.assert_close(cluster.model(0)["coefficients"], fit("sim", *self.data, *options).model["coefficients"], 1e-5)
            hashes.append(summary["model_sha256"])
        self.assert_refused(cluster.ask(0, "submit", "--model", "linear", "--target", "nope"), "no column", "nope", code=1)
        cluster.wait(2, code=1)
        cluster.stop(2)
        cluster.start(2)
        for node in range(3):
            cluster.wait(node, code=1)
            jobs = cluster.order(node, "jobs")["jobs"]
            self.assertEqual([(job["job"], job["status"], job["model_sha256"]) for job in jobs[:3]],
                             [(1, "converged", hashes[0]), (2, "converged", hashes[1]), (3, "failed", None)])
            self.assertAlmostEqual(jobs[0]["ended_at"], time.time(), delta=900)
        self.assertRegex(cluster.ask(0, "jobs").stdout, r"\n2 +converged .* 600 .*\n +model=logistic l2=0.1")

    def test_a_bad_job_is_refused_before_any_node_hears_of_it(self):
        self.start_idle()
        for options, part in [
            ([], "names no model"),
            (["--model", "linear", "--data", "/etc/passwd"], "needs a [data /etc/passwd] section"),
            (["--model", "plugin"], "[plugin NAME]"),
            (["--model", "linear", "--topology", "ring"], "no job setting 'topology'"),
            (["--job", self.write("job.ini", "[job]\nmodel = linear\nl2 = much\n")], "job.ini:3"),
            (["--again"], "no job"),
        ]:
            self.assert_refused(self.cluster.ask(0, "submit", *options), part)
        self.assertEqual([self.cluster.status(node)["status"] for node in range(3)], ["idle"] * 3)

    def test_a_running_job_is_replaced_only_on_request(self):
        self.start_idle()
        self.cluster.order(0, "submit", "--model", "linear", "--method", "dgd", *ENDLESS)
        self.assert_refused(self.cluster.ask(2, "submit", "model=huber"), "under way", "--replace")
        self.assertEqual(self.cluster.order(2, "submit", "model=huber", "--replace", "--wait")["model"], "huber")
        first = self.cluster.order(1, "jobs")["jobs"][0]
        self.assertEqual((first["status"], first["message"]), ("stopped", "another job took its place"))

    def test_a_site_with_its_own_job_takes_only_tuning_unless_it_allows_more(self):
        cluster = self.cluster
        cluster.edit(2, "submissions = yes\n", "")
        cluster.start()
        cluster.wait_all()
        self.assert_refused(cluster.ask(2, "submit", "--again", "categorical=1"), "n2 takes only its own [job]", "categorical")
        cluster.ask(0, "submit", "--again", "categorical=1")
        self.assertIn("n2 takes only its own [job]", cluster.wait(0, code=1)["message"])
        self.assertEqual(cluster.order(0, "submit", "model=linear", "--wait")["status"], "converged")
        self.assert_refused(cluster.ask(2, "set", "method=vra", "batch=1"), "differs in batch")

    def test_the_example_program_goes_through_the_shared_library(self):
        self.cluster.start()
        self.cluster.wait()
        done = subprocess.run([BUILD / "ridge_path", self.cluster.path(0), "1", "0.01", "lots"], capture_output=True, text=True)
        self.assert_refused(done, "'lots' is not a number", code=1)
        for line, l2 in zip(done.stdout.splitlines(), (1, 0.01), strict=True):
            wanted = fit("sim", *self.data, "--model", "linear", "--l2", l2)["objective"]
            self.assert_relative(float(line.split()[4]), wanted, 1e-9)


class Looking(SurvivalCase):
    def test_peers(self):
        cluster = self.cluster(3, "--topology", "line", "--drop", 0.2, *ENDLESS)
        cluster.start()
        self.await_progress(cluster, 1)
        cluster.stop(2)
        up, down = wait_until(lambda: not (peers := cluster.order(1, "peers")["peers"])[1]["connected"] and peers)
        self.assertTrue(up["round_trip_ms"] >= 6 and 0 < up["loss"] < 1 and up["resent"] > 0, up)
        self.assertTrue(0 < up["received_bytes"] <= cluster.order(0, "peers")["peers"][0]["sent_bytes"])
        self.assertEqual((up["address"], up["release"]), (f"127.0.0.1:{cluster.port}", meshfit("--version").stdout.split()[1]))
        self.assertRegex(cluster.ask(1, "peers").stdout, r"\nn0 +up .* ms +\d+% .*\nn2 +down")
        self.assert_refused(cluster.ask(1, "status", "--check"), "waiting for n2", code=1)

    def test_the_manuals_own_request_on_the_bare_socket(self):
        cluster = self.cluster(1)
        cluster.start()
        request = shell("sh", "-c", re.search(r"printf '.*?'", (ROOT / "docs/protocol.md").read_text())[0]).encode()
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(str(cluster.path(0, "control.sock")))
            client.sendall(request)
            client.shutdown(socket.SHUT_WR)
            response = client.makefile("rb").read()
        self.assertEqual(int.from_bytes(response[:4], "big"), len(response) - 4)
        self.assertIn(b"tol=1e-09", response)
        self.assertEqual(cluster.wait()["settings"]["tol"], "1e-09")

    def test_watch_follows_the_job_to_its_end(self):
        cluster = self.cluster(2, *settings(step=0.02))
        cluster.start()
        done = cluster.ask(0, "watch", "--json", "--interval", 0.05)
        looks = [json.loads(line) for line in done.stdout.splitlines()]
        self.assertEqual((done.returncode, looks[-1]["status"]), (0, "converged"))
        self.assertTrue(any(look["seconds_left"] for look in looks))
        curve = looks[-1]["curve"]
        self.assertEqual((curve[0]["iteration"], curve[0]["gradient_ratio"]), (0, 1))
        self.assertEqual(curve[-1]["gradient_ratio"], looks[-1]["gradient_ratio"])
        picture = [line for line in cluster.ask(0, "watch", "--once").stdout.splitlines() if "|" in line]
        self.assertTrue(picture[0].startswith("    1 |*") and any(line.endswith("*") for line in picture[-3:]), picture)

    def test_watch_redraws_a_terminal_in_place(self):
        cluster = self.cluster(2, *ENDLESS)
        cluster.start()
        self.await_progress(cluster)
        ours, theirs = pty.openpty()
        self.addCleanup(os.close, ours)
        command = [MESHFIT, "watch", "--interval", "0.05", "--timeout", "0.3"]
        with subprocess.Popen(command, stdout=theirs, stderr=subprocess.DEVNULL, env={**os.environ, "MESHFIT_CONFIG": str(cluster.path(0))}):
            shown = b""
            while shown.count(b"\033[J") < 2:
                shown += os.read(ours, 1 << 16)
            os.close(theirs)
        first, second = shown.decode().split("\033[J")[:2]
        self.assertIn(" left", first)
        self.assertTrue(second.startswith(f"\033[{first.count(chr(10))}An0: running"), second[:40])

"""Several jobs in one cluster, as an operator uses them."""

import concurrent.futures
import json
import os
import pwd
import signal
import unittest

from support.daemons import Cluster, wait_until
from support.problems import csv_text, pooled_fit, regression_rows
from support.programs import BUILD, CC, EMULATED, PLAIN, ROOT, SANITIZED, TestCase, data_options, shell
from support.web import add_listener, fetch

COLUMNS = ["x", "mass", "drift", "y"]
ENDLESS = ("model=linear", "method=gta", "iterations=1000000000")
USER = pwd.getpwuid(os.geteuid()).pw_name

# Submits a job for each name after the configuration, and prints what the library says of them.
SUBMITTER = r"""
#include <meshfit/client.h>
#include <stdio.h>
#define EXPECT(code, call) if ((call) != (code)) return fprintf(stderr, "%s: %s\n", #call, meshfit_error(c)), meshfit_close(c), 1
int main(int count, char **arguments)
{
    struct meshfit_client *c;
    EXPECT(MESHFIT_OK, meshfit_open(&c, arguments[1]));
    EXPECT(MESHFIT_REFUSED, meshfit_select(c, ""));
    EXPECT(MESHFIT_REFUSED, meshfit_cancel(c, 60));
    EXPECT(MESHFIT_OK, meshfit_select(c, "stranger"));
    EXPECT(MESHFIT_REFUSED, meshfit_wait(c, MESHFIT_FOREVER));
    EXPECT(MESHFIT_OK, meshfit_peers(c));
    for (int i = 2; i < count; i++) {
        EXPECT(MESHFIT_OK, meshfit_select(c, arguments[i]));
        EXPECT(MESHFIT_OK, meshfit_submit(c, (const char *[]){"model=linear", NULL}, 0, 60));
        const struct meshfit_summary *s = meshfit_summary(c);
        printf("%s %s %s %s %s %d\n", s->name, s->analysis, s->submitted_at_node, s->submitted_by_user, s->active_job, (int)s->queued_behind);
    }
    EXPECT(MESHFIT_OK, meshfit_forget(c, meshfit_summary(c)->active_job, 60));
    EXPECT(MESHFIT_OK, meshfit_wait(c, 60));
    EXPECT(MESHFIT_FAILED, meshfit_submit(c, (const char *[]){"target=typo", NULL}, MESHFIT_AGAIN, 60));
    EXPECT(MESHFIT_OK, meshfit_model(c));
    printf("%s\n%s", meshfit_summary(c)->model_warning, meshfit_json(c));
    EXPECT(MESHFIT_OK, meshfit_select(c, NULL));
    EXPECT(MESHFIT_OK, meshfit_status(c));
    EXPECT('d', *meshfit_summary(c)->name);
    meshfit_close(c);
}
"""


class NamedCase(TestCase):
    def start(self, nodes=3, node_keys=""):
        """A line of nodes, whose configured job is a logistic regression."""
        self.rows = [regression_rows(60, "logistic", node) for node in range(nodes)]
        paths = [self.write(f"{node}.csv", csv_text(rows, COLUMNS)) for node, rows in enumerate(self.rows)]
        cluster = self.cluster = Cluster(self, nodes, *data_options(paths), "--topology", "line", "--model", "logistic", "--l2", 0.01)
        for node in range(nodes):
            cluster.edit(node, "state = state", f"state = state\n{node_keys}")
        self.port = add_listener(cluster)
        cluster.start()
        cluster.wait_all()
        return cluster

    def named(self, node, command, name, *options):
        return self.cluster.order(node, command, "--name", name, *options)

    def await_end(self, node, name):
        return self.named(node, "wait", name, "--timeout", 120)

    def jobs(self, node):
        return self.cluster.order(node, "jobs")["jobs"]

    def queue(self, node):
        return [(job["name"], job["queued_behind"]) for job in self.jobs(node) if job["status"] in ("running", "waiting")]

    def assert_ridge(self, node, name, l2, model="linear"):
        """That name's model is the pooled fit of the rows as they are now."""
        self.await_end(node, name)
        found = self.named(node, "model", name)
        self.assert_close([*found["coefficients"], found["intercept"]], pooled_fit(sum(self.rows, []), model, l2)[0], 1e-6)

    def restart_all(self, how):
        for node in range(self.cluster.nodes):
            self.cluster.stop(node, how)
        self.cluster.start()


class Queue(NamedCase):
    def test_it_keeps_its_order_through_kills_and_restarts_and_each_name_its_result(self):
        cluster = self.start()
        self.assertEqual(self.named(0, "submit", "long", *ENDLESS)["status"], "running")
        penalties = {"zebra": 0.1, "apple": 0.2, "mango": 0.3}
        for node, (name, l2) in enumerate(penalties.items()):
            done = cluster.ask(node, "submit", "--name", name, "--model", "linear", "--l2", l2)
            self.assertEqual(done.returncode, 0, done.stderr)
            self.assertIn(f"{name}, job {node + 2}: queued behind {node + 1} job", done.stdout)
            seen = self.named((node + 2) % 3, "status", name)
            self.assertEqual((seen["status"], seen["queued_behind"], seen["active_job"]), ("waiting", node + 1, "long"))
        self.assert_refused(cluster.ask(1, "submit", "--name", "apple", "--model", "linear"), "--replace")
        self.assert_refused(cluster.ask(1, "model", "--name", "apple"), "queued", code=1)
        self.assert_refused(cluster.ask(1, "wait", "--name", "apple", "--timeout", 0), "timed out", "queued behind 2", code=1)
        self.assertEqual(self.named(2, "set", "zebra", "tol=1e-10")["queued_behind"], 1)
        self.assertEqual(cluster.wait(1)["name"], "default", "the others' turn does not hold up a job that has ended")
        for how in (signal.SIGKILL, signal.SIGTERM):
            self.restart_all(how)
            for node in range(3):
                wait_until(lambda: self.named(node, "status", "long")["status"] == "running")
                self.assertEqual(self.queue(node), [("long", 0), ("zebra", 1), ("apple", 2), ("mango", 3)])
        self.named(2, "cancel", "long")
        for _ in range(2):
            for node in range(3):
                for name, l2 in penalties.items():
                    self.assert_ridge(node, name, l2)
                self.assert_ridge(node, "default", 0.01, "logistic")
                listed = [(job["name"], job["status"], *job["submitted_by"].values()) for job in self.jobs(node)]
                self.assertEqual(listed, [("default", "converged", None, None), ("long", "stopped", "n0", USER),
                                          *((name, "converged", f"n{at}", USER) for at, name in enumerate(penalties))])
            self.restart_all(signal.SIGTERM)
        self.assert_one_model(cluster, 3)  # model.json is still that of `default`

    def test_a_paused_job_gives_way_and_a_cancelled_one_leaves_the_queue(self):
        cluster = self.start()
        self.named(0, "submit", "long", *ENDLESS)
        for name in "ab":
            self.named(0, "submit", name, "model=linear", "l2=0.5")
        self.assertEqual(self.named(1, "cancel", "a")["status"], "stopped")
        self.assertEqual(self.queue(2), [("long", 0), ("b", 1)])
        self.assertEqual(self.named(2, "pause", "long")["status"], "paused")
        self.assert_ridge(0, "b", 0.5)
        self.assertEqual(self.named(1, "resume", "long")["status"], "running")
        self.assertIn("long at n2: ", cluster.ask(2, "watch", "--name", "long", "--once").stdout)
        self.assertEqual([job["name"] for job in self.named(0, "jobs", "b")["jobs"]], ["b"])
        self.assertEqual({job["active_job"] for job in self.jobs(1)}, {"long"})

    def test_two_hundred_names(self):
        cluster = self.start(2)
        count = 200 if PLAIN else 40  # where starting a program takes long
        names = {f"ridge-{i}": round(0.01 * (i + 1), 2) for i in range(count)}
        batches = [list(names)[start::4] for start in range(4)]

        def submit_all(node, batch, *options):
            return {cluster.ask(node, "submit", "--name", name, "model=linear", f"l2={names[name]}", *options).returncode for name in batch}

        cluster.stop_all()
        for node in range(2):  # each builds up a queue that the other has not heard of
            cluster.start(node)
            self.assertEqual(submit_all(node, batches[node], "--timeout", 0), {1})
            self.assertEqual(self.queue(node), [(name, ahead) for ahead, name in enumerate(batches[node])])
            cluster.stop(node)
        cluster.start()
        with concurrent.futures.ThreadPoolExecutor(2) as pool:  # then an operator at each adds more
            self.assertEqual(list(pool.map(submit_all, range(2), batches[2:])), [{0}, {0}])
        for batch in batches:
            self.await_end(0, batch[-1])
            self.await_end(1, batch[-1])
        self.restart_all(signal.SIGTERM)
        for node in range(2):
            self.await_end(node, "default")
            wait_until(lambda: not self.queue(node))
            ended = [job["name"] for job in self.jobs(node) if job["status"] == "converged"]
            self.assertEqual(sorted(ended), sorted(["default", *names]))
            self.assertEqual([[name for name in ended if name in batch] for batch in batches], batches)
        for name, l2 in names.items():
            self.assertEqual(json.loads(fetch(self.port, f"/model.json?name={name}").text)["l2"], l2)
        for name in list(names)[::67]:
            self.assert_ridge(1, name, names[name])
        lines = cluster.ask(1, "jobs").stdout.splitlines()
        self.assertEqual((len(lines), lines[-2]), (count + 5, f"{count + 1} names: {count + 1} converged."))
        self.assertEqual(fetch(self.port, "/metrics").text.count('status="converged"} 1'), count + 2)


class Results(NamedCase):
    def test_each_name_is_refitted_when_the_data_changes(self):
        cluster = self.start(node_keys="refit-every = 0.1")
        self.named(0, "submit", "ridge", "model=linear", "l2=0.5")
        printed = cluster.ask(1, "submit", "--name", "table1", "--analysis", "describe", "--by", "y", "--wait")
        self.assertRegex(printed.stdout, r"y = 0 +y = 1")
        self.named(2, "submit", "gone", "model=linear", "--wait")
        cluster.order(0, "forget", "gone")
        self.rows[2] += regression_rows(20, "logistic", 9)
        self.write("draft", csv_text(self.rows[2], COLUMNS)).replace(cluster.path(2, "data-2.csv"))
        for node in range(3):
            for name in ("default", "ridge", "table1"):
                wait_until(lambda: (status := self.named(node, "status", name))["rows"] == 200 and status["status"] == "converged")
            self.assert_ridge(node, "ridge", 0.5)
            self.assert_ridge(node, "default", 0.01, "logistic")
            mass = self.named(node, "model", "table1")["columns"][1]
            self.assert_relative(mass["mean"], sum(row[1] for row in sum(self.rows, [])) / 200, 1e-12)
        self.assertEqual([(job["rows"], job["analysis"], job["objective"], job["submitted_by"]["node"]) for job in self.named(0, "jobs", "table1")["jobs"]],
                         [(180, "describe", None, "n1"), (200, "describe", None, "n1")])
        self.assertEqual(fetch(self.port, "/result.txt?name=table1").text, cluster.ask(0, "wait", "--name", "table1").stdout.split("\n\n", 1)[1])
        self.assertNotIn("gone", fetch(self.port, "/jobs.json").text)

    def test_a_last_good_model_is_given_only_by_name_and_with_a_warning(self):
        cluster = self.start(2)
        good = cluster.ask(0, "model").stdout
        self.assertEqual(cluster.ask(1, "submit", "--again", "--target", "typo").returncode, 1)
        cluster.wait(0, code=1)
        self.assert_refused(cluster.ask(0, "model"), "the job failed", "--name default", code=1)
        done = cluster.ask(0, "model", "--name", "default")
        self.assertEqual((done.returncode, done.stdout), (0, good))
        self.assertRegex(done.stderr, "^meshfit: warning: .*last good.*typo")
        served = fetch(self.port, "/model.json?fresh=1&name=d%65fault")
        self.assertEqual((served.text, fetch(self.port, "/model.json").status), (good, 404))
        self.assertIn("typo", served.headers["Meshfit-Warning"])

    def test_forgetting_also_while_a_node_is_away(self):
        cluster = self.start()
        for name in "ab":
            self.named(0, "submit", name, "model=linear", "l2=0.5", "--wait")
        self.assertEqual(cluster.ask(2, "forget", "a").stdout, "a: forgotten\n")
        for node in range(3):
            self.assert_refused(cluster.ask(node, "model", "--name", "a"), "'a'")
        self.await_end(2, "b")
        cluster.stop(2)
        self.assert_refused(cluster.ask(0, "forget", "b", "--timeout", 0.2), "timed out", code=1)
        for node in range(2):
            cluster.stop(node)
        cluster.start(2, 1, 0)
        for node in (2, 1, 0):
            wait_until(lambda: cluster.ask(node, "status", "--name", "b").returncode == 2)
            self.assertEqual({job["name"] for job in self.jobs(node)}, {"default"})
        self.assertEqual(cluster.ask(2, "submit", "--name", "b", "model=linear", "target=typo").returncode, 1)
        self.assert_refused(cluster.ask(2, "model", "--name", "b"), "there is no model", code=1)
        self.named(1, "submit", "b", "model=linear", "l2=2")
        self.assert_ridge(2, "b", 2)

    def test_unknown_and_malformed_names_are_refused_at_once(self):
        cluster = self.start(1)
        for words in (["status"], ["wait"], ["model"], ["watch"], ["jobs"], ["pause"], ["resume"], ["cancel"], ["set", "tol=1e-3"], ["submit", "--again"]):
            self.assert_refused(cluster.ask(0, *words, "--name", "Default"), "'Default'")
        for name, part in (("", "empty"), ("a b", "not a name"), ("../a", "not a name"), ("é", "not a name"), ("a" * 33, "not a name"), ("a" * 70000, "at most")):
            self.assert_refused(cluster.ask(0, "submit", "--model", "linear", f"--name={name}"), part)
            self.assertEqual((cluster.ask(0, "wait", f"--name={name}").returncode, cluster.ask(0, "forget", name).returncode), (2, 2))
        statuses = [fetch(self.port, f"/status.json?{query}").status for query in ("name=a", "name=%0d%0a%ff", "name=default%00", "name=%", "name=", "name", "names=a")]
        self.assertEqual(statuses, [404, 404, 404, 404, 400, 400, 200])
        self.assertEqual(len(self.jobs(0)), 1)

    @unittest.skipIf(EMULATED, "a program of the other processor")
    def test_the_library(self):
        cluster, program = self.start(2), self.directory / "submitter"
        self.named(0, "submit", "long", *ENDLESS)
        shell(CC, *["-fsanitize=address,undefined"] * SANITIZED, self.write("submitter.c", SUBMITTER), f"-I{ROOT}/include", f"-L{BUILD}", "-lmeshfit",
              f"-Wl,-rpath,{BUILD}", "-o", program)
        *queued, warning, model = shell(program, cluster.path(1), "a", "b").split("\n", 3)
        self.assertEqual(queued, [f"a regression n1 {USER} long 1", f"b regression n1 {USER} long 2"])
        self.assertIn("typo", warning)
        self.assertEqual(model, cluster.ask(0, "model", "--name", "b").stdout)
        self.assert_refused(cluster.ask(0, "status", "--name", "long"), "'long'")

"""Daemons started by hand."""

import json
import os
import pathlib
import signal
import socket
import stat
import time

from support.daemons import Cluster, wait_until
from support.problems import Quadratic
from support.programs import PLAIN, TestCase, meshfit


class DaemonCase(TestCase):
    def cluster(self, nodes, *options, **keywords):
        self.problem = Quadratic.random(nodes, 4, 1, 10)
        return Cluster(self, nodes, *self.problem.write(self.directory), *options, **keywords)

    def assert_solved(self, cluster):
        self.assert_one_model(cluster, cluster.nodes)
        self.assert_close(cluster.model()["coefficients"], self.problem.optimum, 1e-9)


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


class Life(DaemonCase):
    def test_any_order_of_starting_gives_the_same_model(self):
        hashes = set()
        for order in ((0, 1, 2), (2, 0, 1)):
            cluster = self.cluster(3, "--method", "intsync", "--drop", 0.2, name=f"from{order[0]}")
            cluster.start(*order[:2])
            status = cluster.status(order[0])
            self.assertEqual(status["status"], "waiting")
            self.assertIn(f"n{order[2]}", status["message"])
            self.assert_refused(cluster.ask(order[0], "model"), "no model yet", code=1)
            self.assert_refused(cluster.ask(order[0], "wait", "--timeout", 0.2), "timed out", f"n{order[2]}", code=1)
            cluster.start(order[2])
            self.assert_solved(cluster)
            hashes.add(cluster.model_hash(1))
        self.assertEqual(len(hashes), 1)

    def test_wait_returns_only_once_the_model_file_is_there(self):
        cluster = self.cluster(1)
        cluster.start()
        for _ in range(5):
            cluster.wait(0)
            cluster.path(0, "state/model.json").unlink()
            self.assertEqual(cluster.ask(0, "submit", "--again").returncode, 0)
        cluster.wait(0)
        self.assertEqual(json.loads(cluster.path(0, "state/model.json").read_text()), cluster.model(0))

    def test_it_stays_up_keeps_the_model_and_exits_cleanly(self):
        cluster = self.cluster(2)
        cluster.start()
        self.assert_solved(cluster)
        self.assertIn("converged", cluster.ask(0, "status").stdout)
        model = cluster.model(1)
        cluster.stop(1)
        self.assertEqual(json.loads(cluster.path(1, "state/model.json").read_text()), model)
        self.assertFalse(cluster.path(1, "control.sock").exists())
        self.assert_refused(cluster.ask(1, "status"), "is meshfitd running", code=1)
        self.assertEqual(cluster.status(0)["status"], "converged")

    def test_an_idle_daemon_sleeps_and_is_small(self):
        cluster = self.cluster(2)
        cluster.start()
        self.assert_solved(cluster)
        tasks = pathlib.Path(f"/proc/{cluster.daemons[0].pid}/task")

        def field(path, name):
            return int(next(line for line in path.read_text().splitlines() if line.startswith(name)).split()[1])

        def wakings():
            return sum(field(task / "status", "voluntary_ctxt") for task in tasks.iterdir())

        def sleeps():
            before = wakings()
            time.sleep(0.5)
            return wakings() - before <= 2

        wait_until(sleeps, 10)
        if PLAIN:
            self.assertLess(cluster.resident_kb(0), 10000)

    def test_host_names_and_both_address_families(self):
        cluster = self.cluster(3, "--method", "gta")
        hosts = ["127.0.0.1", "localhost", "[::1]" if has_ipv6() else "127.0.0.1"]
        for node, host in enumerate(hosts):
            cluster.edit_cluster(f"127.0.0.1:{cluster.port + node}", f"{host}:{cluster.port + node}")
            cluster.edit(node, "listen = 127.0.0.1", f"listen = {host}")
        cluster.start()
        self.assert_solved(cluster)
        self.assertEqual({peer["exchange"] for peer in cluster.status(0)["peers"]}, {"udp"})

    def test_blocked_datagrams_fall_back_to_tcp(self):
        cluster = self.cluster(2, "--method", "gta", "--drop", 1)
        cluster.start()
        self.assert_solved(cluster)
        self.assertIn("UDP is blocked", cluster.ask(0, "status").stdout)

    def test_a_killed_daemon_can_be_started_again(self):
        cluster = self.cluster(3, "--method", "gta", "--delay", 3)
        cluster.start()
        wait_until(lambda: cluster.status(0)["iterations"] > 5)
        cluster.stop(1, signal.SIGKILL)
        wait_until(lambda: "waiting for n1" in cluster.status(0)["message"])
        cluster.start(1)
        self.assert_solved(cluster)

    def test_a_very_long_path(self):
        cluster = self.cluster(1, name="a" * 120)
        cluster.start()
        self.assert_solved(cluster)


class Refusals(DaemonCase):
    def test_a_bad_file_is_named_with_its_line(self):
        cluster = self.cluster(2, "--tol", 0.001)
        cases = [
            ("meshfit.ini", "name = n0", "nam = n0", "has no key 'nam'"),
            ("meshfit.ini", "name = n0", "name n0", "neither [section]"),
            ("meshfit.ini", "format = 1", "format = 2", "upgrade meshfit"),
            ("meshfit.ini", "[job]", "[jobs]", "no such section"),
            ("meshfit.ini", "tol = 0.001", "tol = small", "'small' is not a number"),
            ("meshfit.ini", "tol = 0.001", "toll = 1", "no job setting 'toll'"),
            ("meshfit.ini", "tol = 0.001", "model = linear", "set twice"),
            ("meshfit.ini", "listen = 127.0.0.1:", "listen = 127.0.0.1 ", "HOST:PORT"),
            ("cluster.ini", "[node n1]", "[node n0]", "listed twice"),
            ("cluster.ini", "key = ", "key = x", "base64"),
            ("cluster.ini", "topology = auto", "topology = moon", "'moon' is not one of"),
        ]
        for name, old, new, part in cases:
            with self.subTest(new):
                path = cluster.path(0, name)
                text = path.read_text()
                line = text[: text.index(old)].count("\n") + 1
                path.write_text(text.replace(old, new, 1))
                done = cluster.try_to_start(0)
                path.write_text(text)
                self.assert_refused(done, f"{name}:{line}:", part)

    def test_a_key_that_others_can_read_or_that_is_not_ours(self):
        cluster = self.cluster(2)
        cluster.path(0, "node.key").chmod(0o644)
        self.assert_refused(cluster.try_to_start(0), "node.key", "chmod 600")
        os.replace(cluster.path(1, "node.key"), cluster.path(0, "node.key"))
        self.assert_refused(cluster.try_to_start(0), "not the key that", "lists for n0")

    def test_a_port_in_use(self):
        cluster = self.cluster(1)
        with socket.socket(type=socket.SOCK_DGRAM) as taken:
            taken.bind(("127.0.0.1", cluster.port))
            self.assert_refused(cluster.try_to_start(0), f"UDP port {cluster.port}", "in use")
        cluster.start()
        self.assert_refused(cluster.try_to_start(0), f"TCP port {cluster.port}", "in use")
        self.assert_solved(cluster)

    def test_jobs_that_differ_fail_everywhere_and_run_once_mended(self):
        cluster = self.cluster(4, "--topology", "line", "--method", "gta", "--set", "step=0.01")
        cluster.edit(3, "step = 0.01", "step = 0.02")
        cluster.start()
        for node in range(4):
            self.assertRegex(cluster.wait(node, code=1)["message"], "n3 has step=0.02, but n2 has step=0.01")
        cluster.stop(3)
        cluster.edit(3, "step = 0.02", "step = 1e-2")
        cluster.start(3)
        cluster.wait(3)
        self.assert_solved(cluster)

    def test_one_nodes_bad_data_is_named_on_every_node(self):
        cluster = self.cluster(2)
        cluster.path(1, "data-quadratic1.csv").write_text("1,2\n3,x\n")
        cluster.start()
        self.assertRegex(cluster.wait(0, code=1)["message"], r"n1: .*data-quadratic1.csv:2")

    def test_cluster_files_that_differ(self):
        cluster = self.cluster(3, "--method", "gta")
        cluster.edit(2, "topology = mesh", "topology = line", "cluster.ini")
        cluster.start()
        wait_until(lambda: "n2 (its cluster file lists other" in cluster.status(0)["message"])

    def test_a_node_without_a_job_is_idle_and_the_others_say_so(self):
        cluster = self.cluster(2)
        cluster.path(1).write_text(cluster.path(1).read_text().split("[job]")[0])
        cluster.start()
        self.assertEqual(cluster.status(1)["status"], "idle")
        self.assertIn("n1 has no job", cluster.wait(0, code=1)["message"])

    def test_keys_are_private_and_never_overwritten(self):
        path = self.directory / "new.key"
        public = meshfit("keygen", path).stdout
        self.assertEqual((len(public), stat.S_IMODE(path.stat().st_mode)), (45, 0o600))
        self.assert_refused(meshfit("keygen", path), "never overwritten")
        self.assertEqual(meshfit("keygen", "--public", path).stdout, public)
        cluster = self.cluster(2)
        key = cluster.path(0, "node.key").read_text()
        self.assert_refused(meshfit("init", cluster.directory, *self.problem.write(self.directory)), "exists already")
        self.assertEqual(cluster.path(0, "node.key").read_text(), key)

"""libmeshfit as a guest in another program, and commands against a daemon that does not answer."""

import concurrent.futures
import contextlib
import gzip
import json
import re
import signal
import socket
import subprocess
import time
import unittest

from support.daemons import Cluster
from support.problems import table_with_categories
from support.programs import BUILD, CC, PLAIN, ROOT, TestCase, meshfit, settings, shell

LIBRARY = BUILD / "libmeshfit.so.0"


class ClientCase(TestCase):
    def start(self, nodes=1, *options):
        rows = self.write("rows.csv", table_with_categories(100, "logistic", 1))
        cluster = Cluster(self, nodes, "--data", rows, "--nodes", nodes, "--test", rows, "--model", "logistic", *options)
        cluster.start()
        return cluster


@unittest.skipUnless(PLAIN, "a sanitizer brings libraries and an allocator of its own")
class Guest(ClientCase):
    def test_it_links_only_what_a_client_needs(self):
        self.assertRegex(shell("readelf", "-d", LIBRARY), r"SONAME.*\[libmeshfit\.so\.0\]")
        loaded = set(re.findall(r"lib([\w-]+)\.so\S* =>", shell("ldd", LIBRARY)))
        self.assertEqual(loaded - {"c", "m", "pthread"}, {"protobuf-c", "jansson"})
        called = set(re.findall(r" [Uw] (\w+)", shell("nm", "-D", LIBRARY)))
        self.assertIn("connect", called)
        self.assertEqual([name for name in called if re.search("exit|abort|signal|sigaction|^puts|^f?printf|stderr", name.lower())], [])
        own = set(re.findall(r" [tT] (\w+)", shell("nm", LIBRARY)))
        self.assertIn("locate_control", own)
        self.assertEqual([name for name in own if re.match("(model|method|glm|loss|memory|source|node|mesh|peer|checkpoint)_(?!to_json)", name)], [])

    def test_every_allocation_may_fail(self):
        cluster, program = self.start(2), self.directory / "failing"
        cluster.wait_all()
        shell(CC, ROOT / "tests/cluster/failing_allocator.c", f"-I{ROOT}/include", LIBRARY, f"-Wl,-rpath,{BUILD}", "-o", program)
        counts = [list(map(int, line.split())) for line in shell(program, cluster.path(0)).splitlines()]
        self.assertEqual([code for code, _, _ in counts], [0] * 8 + [2] * 2 + [0, 0, 2])
        for _, allocations, reported in counts:
            self.assertGreaterEqual(reported, max(allocations, 4))


class Configuration(ClientCase):
    def test_the_socket_is_found_however_the_file_was_saved(self):
        cluster = self.start()
        text = f"; {'x' * 5000}\n[NODE]\nthreads = 1\nthreads = 2\nControl = 'é/../{cluster.path(0, 'control.sock').relative_to(self.directory)}' # here\n"
        (self.directory / "é").mkdir()
        for encoding, line_end in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-8", "\r"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("utf-32", "\n")):
            with self.subTest(encoding, line_end=line_end):
                done = meshfit("status", "--config", self.write("saved.ini", text.replace("\n", line_end).encode(encoding)))
                self.assertEqual(done.returncode, 0, done.stderr)
        for content, part in ((b"[node]\r\ncontrol = a\r\ncontrol = b", "saved.ini:3: 'control' is set twice"), (b"[node]\nwhat\n", "saved.ini:2: this line"),
                              (gzip.compress(b"[node]", mtime=0), "gzipped"), (b"\xff\xfe[\x00\x00\xd8", "UTF-16"), (b"[node]\ncontrol=" + b"a" * 5000, "too long")):
            self.assert_refused(meshfit("status", "--config", self.write("saved.ini", content)), part)
        self.assert_refused(meshfit("status", "--config", "/dev/zero"), "too large")
        self.assert_refused(meshfit("status", "--config", self.directory), "Is a directory")

    def test_the_library_knows_which_models_classify(self):
        """It has no table of models, and so keeps a list of its own."""
        rows = self.write("rows.csv", table_with_categories(100, "logistic", 1))
        models = re.search("one of (.*)", meshfit("sim", "--data", rows, "--model", "what").stderr)[1].split(", ")
        for model in set(models) - {"quadratic", "plugin", "cox", "gamma"}:
            out = self.directory / "model.json"
            held_out = json.loads(meshfit("sim", "--data", rows, "--test", rows, "--model", model, "--out", out, "--json").stdout)["test"]
            scored = json.loads(meshfit("predict", "--model", out, "--data", rows, "--json").stdout)
            self.assertEqual("accuracy" in held_out, "accuracy" in scored, model)


class Deadlines(ClientCase):
    """Each bound lies between the time-out with its half second of grace, and what the command would take if its steps each had their own."""

    COMMANDS = (["wait"], ["submit", "--again", "--replace", "--wait"], ["pause"], ["watch"], ["forget", "a"])

    def timed(self, cluster, words, seconds):
        start = time.monotonic()
        done = cluster.ask(0, *words, "--timeout", seconds)
        return done, time.monotonic() - start

    def assert_all_give_up(self, cluster):
        with concurrent.futures.ThreadPoolExecutor(len(self.COMMANDS)) as pool:
            for done, seconds in pool.map(lambda words: self.timed(cluster, words, 0.3), self.COMMANDS):
                self.assert_refused(done, "does not answer", code=1)
                self.assertTrue(0.3 <= seconds < 8, f"{done.args} took {seconds} s")

    def test_a_stopped_daemon_with_and_without_room_for_callers(self):
        cluster = self.start()
        cluster.wait()
        self.assertEqual(cluster.ask(0, "wait", "--timeout", 0).returncode, 0)
        cluster.daemons[0].send_signal(signal.SIGSTOP)
        self.assert_all_give_up(cluster)
        with self.assertRaises(BlockingIOError):
            for _ in range(100_000):
                with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as caller:
                    caller.connect(str(cluster.path(0, "control.sock")))
        self.assert_all_give_up(cluster)
        with subprocess.Popen([cluster.client, "status", "--config", cluster.path(0)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as patient:
            with contextlib.suppress(subprocess.TimeoutExpired):
                patient.wait(0.3)
            cluster.daemons[0].send_signal(signal.SIGCONT)
            self.assertNotIn("does not answer", patient.communicate()[1])

    @unittest.skipUnless(PLAIN, "starting a program takes too long")
    def test_submit_and_wait_share_one_deadline(self):
        cluster = self.start(2, "--method", "gta", *settings(iterations=10**9))
        cluster.order(0, "pause")
        cluster.daemons[1].send_signal(signal.SIGSTOP)
        with concurrent.futures.ThreadPoolExecutor() as pool:
            result = pool.submit(self.timed, cluster, self.COMMANDS[1], 3)
            time.sleep(2)
            cluster.daemons[1].send_signal(signal.SIGCONT)
            done, seconds = result.result()
        self.assert_refused(done, "timed out", code=1)
        self.assertLess(seconds, 4.8)

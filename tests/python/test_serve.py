"""meshfit.serve, in processes of its own, beside real daemons."""

import contextlib
import signal
import socket
import struct
import subprocess
import sys
import threading

from support.daemons import Cluster, wait_until
from support.package import meshfit
from support.programs import TestCase
from support.programs import meshfit as command

# It pulls x to its target, and does whatever a file beside its socket says.
SCRIPT = """
import os, pathlib, sys, time, meshfit
target, orders = float(sys.argv[2]), pathlib.Path(sys.argv[1] + ".do")
def f(x):
    scope = {"value": ((x - target) ** 2).sum() / 2, "gradient": x - target, "os": os, "time": time, "orders": orders}
    if orders.exists():
        exec(orders.read_text(), scope)
    return scope["value"], scope["gradient"]
meshfit.serve(f, [0, 0], sys.argv[1])
"""
HANG = "orders.unlink()\nwhile not orders.exists(): time.sleep(0.01)"


class Serving(TestCase):
    def setUp(self):
        super().setUp()
        folder = self.directory / ("long" * 30)
        folder.mkdir()
        self.sockets = [folder / f"{node}.sock" for node in range(2)]
        self.options = [word for path in self.sockets for word in ("--socket", path)]

    def serve(self, node):
        child = subprocess.Popen([sys.executable, "-c", SCRIPT, self.sockets[node], str(1 + 2 * node)], stderr=subprocess.DEVNULL)
        self.addCleanup(child.wait)
        self.addCleanup(child.kill)
        return child

    def make_it(self, code):
        self.write("draft", code).rename(self.orders)

    @property
    def orders(self):
        return self.sockets[1].with_suffix(".sock.do")

    def test_a_function_that_is_late_or_goes_wrong_never_harms_its_daemon(self):
        self.serve(0)
        cluster = Cluster(self, 2, *self.options)
        cluster.edit(1, "[plugin local]", "[plugin local]\ntimeout = 1000")
        cluster.start()
        wait_until(lambda: "no function is served at" in cluster.status(1)["trouble"])
        self.assertEqual(cluster.status(1)["status"], "waiting")
        self.assertIn("start meshfit.serve there", cluster.ask(1, "doctor").stdout)
        child = self.serve(1)

        def fits():
            self.assertEqual(cluster.wait_all()["objective"], 2)
            self.assert_close(cluster.model()["coefficients"], [2, 2], 1e-9)

        def fails(code, said):
            self.make_it(code)
            cluster.ask(0, "submit", "--again")
            for node in range(2):
                self.assertRegex(cluster.wait(node, code=1)["message"], rf"n1: the function at \S+/1.sock {said}")
            self.orders.unlink(missing_ok=True)

        fits()
        self.assertIn("agrees with its values", cluster.ask(1, "check").stdout)
        self.make_it("gradient = -gradient")
        self.assert_refused(command("check", *self.options), "1.sock: the plug-in's gradient is wrong")
        fails("value = float('nan')", "returned NaN for its value")
        fails("raise KeyError('rate')", "failed: KeyError: 'rate'")
        fails("os.kill(os.getpid(), 9)", "has gone away")
        child.wait()
        child = self.serve(1)  # over the socket that was left

        self.make_it(HANG)
        cluster.ask(0, "submit", "--again", "--timeout", 0)
        wait_until(lambda: not self.orders.exists())
        cluster.order(0, "cancel")
        cluster.edit(1, "timeout = 1000", "timeout = 0.5")
        cluster.order(1, "reload")  # which waits for the call to be given up
        self.make_it("")
        cluster.order(0, "submit", "--again")
        fits()
        fails("time.sleep(1)", "has not answered for 0.5 s")
        cluster.order(0, "submit", "--again")
        fits()

        with self.assertRaisesRegex(meshfit.InputError, "it is in use"):
            meshfit.serve(print, [0], self.sockets[1])
        child.send_signal(signal.SIGINT)
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # which a child would inherit
            child.wait(60)
            self.assertFalse(self.sockets[1].exists())
        child.kill()
        cluster.stop(1)
        cluster.start(1)
        fits()  # the stored result stands, though its function is away

    def test_what_is_no_function(self):
        def greeting(protocol=1, size=1, rows=1, start=0):
            return struct.pack("=8s4Qd", b"meshfitf", protocol, size, rows, 0, start)

        def greet(listener, text):
            with listener.accept()[0] as caller, contextlib.suppress(ConnectionError):
                caller.sendall(text)
                caller.recv(100)

        path = self.directory / "other.sock"
        self.assert_refused(command("run", "--socket", path), "no function is served at")
        self.assert_refused(command("sim", "--socket", path, "--data", "a.csv"), "give it no data")
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(path))
            listener.listen()
            for text, said in (
                (b"HTTP/1.1 400 Bad Request\r\n" * 3, "something other than meshfit.serve"),
                (greeting(protocol=2), "another version of the protocol"),
                (greeting(size=1 << 60), "unknowns"),
                (greeting(rows=0), "rows"),
                (greeting(start=float("inf")), "not finite"),
            ):
                threading.Thread(target=greet, args=(listener, text), daemon=True).start()
                self.assert_refused(command("sim", "--socket", path), said)
        with self.assertRaisesRegex(meshfit.InputError, "is not a socket"):
            meshfit.serve(print, [0], self.write("notes.txt", "kept"))
        self.assertEqual((self.directory / "notes.txt").read_text(), "kept")

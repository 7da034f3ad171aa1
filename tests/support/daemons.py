"""Real daemons on loopback, from `meshfit init`."""

import contextlib
import hashlib
import json
import os
import random
import signal
import socket
import subprocess
import time

from .programs import MESHFIT, MESHFITD, SANITIZED, meshfit

POLL_SECONDS = 0.15 if SANITIZED else 0.02  # most conditions start a program, which a sanitizer makes dear


def wait_until(condition, seconds=60):
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError("the condition never came true")
        time.sleep(POLL_SECONDS)
    return value


def reserve_ports(count, stack):
    """Free ports in a row. They stay bound, so that a test beside this one cannot take them, but
    in a way that lets a daemon listen on them."""
    for _ in range(200):
        base = random.SystemRandom().randrange(10000, 32000 - count)
        with contextlib.ExitStack() as held, contextlib.suppress(OSError):
            for port in range(base, base + count):
                tcp = held.enter_context(socket.socket())
                tcp.bind(("127.0.0.1", port))
                tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                with socket.socket(type=socket.SOCK_DGRAM) as udp:
                    udp.bind(("127.0.0.1", port))
            stack.push(held.pop_all())
            return base
    raise AssertionError("no free ports")


class Cluster:
    """Stopped and checked for a clean exit when the test ends."""

    def __init__(self, test, nodes, *options, name="cluster", client=MESHFIT):
        self.stack = contextlib.ExitStack()
        test.addCleanup(self.stack.close)
        self.stack.callback(self.stop_all)
        self.directory, self.nodes = test.directory / name, nodes
        self.port = reserve_ports(nodes, self.stack)
        self.daemons, self.client = {}, client
        self.environments, self.prefixes, self.programs = {}, {}, {}  # for the nodes that differ
        done = meshfit("init", self.directory, *options, "--base-port", self.port, program=client)
        test.assertEqual(done.returncode, 0, done.stderr)

    def path(self, node, name="meshfit.ini"):
        return self.directory / f"n{node}" / name

    def edit(self, node, old, new, name="meshfit.ini"):
        path = self.path(node, name)
        assert old in path.read_text(), f"{path} has no {old}"
        path.write_text(path.read_text().replace(old, new))

    def edit_cluster(self, old, new):
        for node in range(self.nodes):
            self.edit(node, old, new, "cluster.ini")

    def command(self, node):
        return [*self.prefixes.get(node, []), self.programs.get(node, MESHFITD), "--config", str(self.path(node))]

    def start(self, *nodes):
        for node in nodes or range(self.nodes):
            with self.path(node, "log").open("a") as log:
                environment = {**os.environ, **self.environments.get(node, {})}
                self.daemons[node] = subprocess.Popen(self.command(node), stderr=log, env=environment)
            wait_until(lambda: self.daemons[node].poll() is not None or not self.ask(node, "status").returncode)
            assert self.daemons[node].poll() is None, self.log(node)

    def try_to_start(self, node):
        return subprocess.run(self.command(node), capture_output=True, text=True, timeout=60)

    def run_until_it_dies(self, node):
        """Returns the exit code of a daemon that is expected to crash."""
        environment = {**os.environ, **self.environments.get(node, {})}
        return subprocess.run(self.command(node), capture_output=True, env=environment, cwd=self.directory, timeout=60).returncode

    def stop(self, node, how=signal.SIGTERM):
        daemon = self.daemons.pop(node)
        daemon.send_signal(signal.SIGCONT)
        daemon.send_signal(how)
        try:
            code = daemon.wait(30)
        finally:
            daemon.kill()
        assert code == (-how if how == signal.SIGKILL else 0), f"exit {code}\n{self.log(node)}"

    def stop_all(self):
        with contextlib.ExitStack() as stack:
            for node in list(self.daemons):
                stack.callback(self.stop, node)

    def log(self, node):
        return self.path(node, "log").read_text()

    def resident_kb(self, node):
        with open(f"/proc/{self.daemons[node].pid}/status") as lines:
            return int(next(line for line in lines if line.startswith("VmRSS")).split()[1])

    def descriptors(self, node):
        return len(os.listdir(f"/proc/{self.daemons[node].pid}/fd"))

    def ask(self, node, command, *options):
        return meshfit(command, "--config", self.path(node), *options, program=self.client)

    def order(self, node, command, *options):
        """The JSON of a command that must succeed."""
        done = self.ask(node, command, *options, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def status(self, node):
        return self.order(node, "status")

    def wait(self, node=0, code=0):
        done = self.ask(node, "wait", "--json", "--timeout", 300)
        assert done.returncode == code and "timed out" not in done.stderr, done.stderr
        return json.loads(done.stdout)

    def wait_all(self):
        """Returns the first node's summary. The others may hear of the end a moment later."""
        return [self.wait(node) for node in range(self.nodes)][0]

    def await_rows(self, rows):
        """Waits until every node has a fit of that many rows, and returns the first node's summary."""
        def refitted(node):
            status = self.status(node)
            return (status["rows"], status["status"]) == (rows, "converged") and status
        return [wait_until(lambda: refitted(node)) for node in range(self.nodes)][0]

    def model(self, node=0):
        return self.order(node, "model")

    def model_hash(self, node=0):
        """Of what `meshfit model` prints."""
        done = self.ask(node, "model")
        assert done.returncode == 0, done.stderr
        return hashlib.sha256(done.stdout.encode()).hexdigest()

    def model_hashes(self, nodes=None):
        """Of the model.json on each node's own disk, once it has written its final model there."""
        hashes = []
        for node in nodes or range(self.nodes):
            final, path = self.wait(node)["model_sha256"], self.path(node, "state/model.json")
            wait_until(lambda: path.exists() and hashlib.sha256(path.read_bytes()).hexdigest() == final)
            hashes.append(final)
        return hashes

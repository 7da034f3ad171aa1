"""Garbage and idle connections, sent to the test's own daemons on loopback."""

import contextlib
import random
import socket

from support.daemons import wait_until
from support.programs import PLAIN
from support.survival import SurvivalCase


class Strangers(SurvivalCase):
    def pester(self, address, chance):
        with contextlib.ExitStack() as held, socket.socket(type=socket.SOCK_DGRAM) as udp:
            for _ in range(300):
                held.enter_context(socket.create_connection(address))
                for garbage in (chance.randbytes(chance.randrange(1, 3000)), (200).to_bytes(2, "big") + chance.randbytes(200)):
                    with socket.create_connection(address) as tcp, contextlib.suppress(ConnectionError):
                        tcp.sendall(garbage)
                for _ in range(10):
                    udp.sendto(chance.randbytes(chance.randrange(1400)), address)
            return held.pop_all()

    def test_they_neither_stop_a_fit_nor_grow_the_daemon(self):
        cluster, chance = self.cluster(2), random.Random(1)
        address = ("127.0.0.1", cluster.port)
        cluster.start(0)
        with self.pester(address, chance):
            cluster.start(1)
            self.pester(address, chance).close()
            self.assert_fitted_to(cluster, range(2))
        before = cluster.resident_kb(0)
        for _ in range(5):
            with self.pester(address, chance):
                wait_until(lambda: cluster.descriptors(0) < 100, 5)
        if PLAIN:
            self.assertLess(cluster.resident_kb(0) - before, 1000)
        rejected = cluster.status(0)["rejected"]
        for reason in ("bad_handshake", "unconfirmed_handshake", "unknown_session", "oversized"):
            self.assertGreater(rejected[reason], 0, reason)

    def test_handshakes_are_rationed(self):
        cluster = self.cluster(1)
        cluster.start()

        def knock():
            for _ in range(400):
                with socket.create_connection(("127.0.0.1", cluster.port)) as tcp:
                    tcp.sendall((200).to_bytes(2, "big") + b"x" * 200)
            return cluster.status(0)["rejected"]["handshake_rate"]

        self.assertTrue(any(knock() for _ in range(20)))

    def test_a_later_releases_request_is_refused_at_once_even_if_it_would_wait(self):
        cluster = self.cluster(2)
        cluster.start(0)
        self.await_message(cluster, 0, "waiting for n1")
        for version, command in ((3, 0), (3, 1), (1, 100)):
            with self.subTest(version=version, command=command), socket.socket(socket.AF_UNIX) as client:
                client.connect(str(cluster.path(0, "control.sock")))
                client.sendall(bytes([0, 0, 0, 4, 8, version, 16, command]))
                client.shutdown(socket.SHUT_WR)
                self.assertIn(b"the daemon is older than this client", client.makefile("rb").read())

    def test_a_request_of_version_1_gets_a_response_of_version_1(self):
        cluster = self.cluster(1)
        cluster.start()
        wait_until(lambda: not cluster.ask(0, "status").returncode)
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(str(cluster.path(0, "control.sock")))
            client.sendall(bytes([0, 0, 0, 2, 8, 1]))
            self.assertEqual(client.makefile("rb").read(6)[4:], bytes([8, 1]))

    def test_control_clients_are_limited(self):
        cluster = self.cluster(1)
        cluster.start()
        with contextlib.ExitStack() as held:
            for _ in range(70):
                held.enter_context(socket.socket(socket.AF_UNIX)).connect(str(cluster.path(0, "control.sock")))
            self.assert_refused(cluster.ask(0, "status"), "too many clients", code=1)
        wait_until(lambda: not cluster.ask(0, "status").returncode)

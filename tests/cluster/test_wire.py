"""What is on the wire between two real daemons, and what they do when it is meddled with."""

import itertools
import socket
import struct
import zlib

from support.daemons import Cluster, wait_until
from support.problems import Quadratic, csv_text
from support.programs import TestCase, fit, meshfit
from support.relay import Relay


class Wire(TestCase):
    def setUp(self):
        super().setUp()
        self.problem = Quadratic.random(2, 6, 1, 10)
        self.options = [*self.problem.write(self.directory), "--method", "dgd", "--iterations", 60]

    def assert_undisturbed(self, cluster):
        self.assertEqual(cluster.wait()["nodes"][1]["rows"], 6)
        self.assertEqual(cluster.model(), fit("sim", *self.options).model)

    def test_a_capture_holds_no_plaintext(self):
        names = [f"confidential_{i}" for i in range(7)]
        for node in range(2):
            path = self.directory / f"quadratic{node}.csv"
            path.write_text(csv_text([names]) + path.read_text())
        self.options[-3] = "gd"
        cluster = Cluster(self, 2, *self.options)
        relay = Relay(cluster)
        cluster.start()
        summary = cluster.wait()
        capture = b"".join([*relay.streams, *relay.datagrams])

        # The first exchange is each node's b in float64, the first barrier has the names and the
        # job, and the last ones the model and its hash.
        numbers = [*itertools.chain(*self.problem.vectors), *cluster.model()["coefficients"], summary["objective"]]
        secrets = [b"confidential", b"quadratic", bytes.fromhex(summary["nodes"][0]["model_sha256"])]
        for secret in secrets + [struct.pack("<d", number) for number in numbers]:
            self.assertNotIn(secret, capture)
        sealed = b"".join(datagram[4:] for datagram in relay.datagrams)
        self.assertGreater(len(sealed), 2 * 60 * 48)
        self.assertGreater(len(zlib.compress(sealed, 9)), len(sealed))
        self.assertLessEqual(max(map(len, relay.datagrams)), 1200)
        self.assert_relative(summary["wire_bytes"], len(capture), 0.05)

    def test_tampered_replayed_and_truncated_datagrams_are_counted(self):
        cluster = Cluster(self, 2, *self.options)
        relay = Relay(cluster)
        relay.alter_datagram = lambda data: [
            data[:-1] + bytes([data[-1] ^ 1]),
            data[:10],
            data,
            data,
            b"\xff\xff" + data[2:],
            data + bytes(1200),
        ]
        cluster.start()
        self.assert_undisturbed(cluster)
        rejected = cluster.status(1)["rejected"]
        for reason in ("tampered", "truncated", "replayed", "unknown_session", "oversized"):
            self.assertGreaterEqual(rejected[reason], 55, reason)

    def test_a_tampered_stream_costs_a_session_and_nothing_else(self):
        cluster = Cluster(self, 2, *self.options)
        relay = Relay(cluster)
        count = itertools.count()
        relay.alter_stream = lambda data: data[:-1] + bytes([data[-1] ^ 1]) if next(count) == 6 else data
        cluster.start(1, 0)
        self.assert_undisturbed(cluster)
        self.assertEqual(sum(cluster.status(node)["rejected"]["tampered"] for node in range(2)), 1)

    def test_a_replayed_handshake_never_displaces_a_session(self):
        cluster = Cluster(self, 2, *self.options)
        relay = Relay(cluster)
        cluster.start(1, 0)
        self.assert_undisturbed(cluster)
        recorded = bytes(relay.streams[0])
        for replay, reason in ((recorded[: 2 + recorded[1]], "unconfirmed_handshake"), (recorded, "tampered")):
            before = cluster.status(1)["rejected"][reason]
            with socket.create_connection(relay.target) as stranger:
                stranger.sendall(replay)
                stranger.recv(4096)
            wait_until(lambda: cluster.status(1)["rejected"][reason] > before)
        self.assertEqual(cluster.log(1).count("session with n0 is up"), 1)
        self.assertTrue(cluster.status(1)["peers"][0]["connected"])

    def test_an_unknown_key_holder_and_garbage_are_counted(self):
        cluster = Cluster(self, 2, *self.options)
        key = cluster.path(0, "node.key")
        listed = meshfit("keygen", "--public", key).stdout
        key.unlink()
        cluster.edit(0, listed, meshfit("keygen", key).stdout, "cluster.ini")
        cluster.start()
        wait_until(lambda: cluster.status(1)["rejected"]["unknown_key"])
        wait_until(lambda: "public keys" in cluster.status(0)["message"])
        with socket.create_connection(("127.0.0.1", cluster.port + 1)) as stranger:
            stranger.sendall(b"GET / HTTP/1.1\r\n\r\n")
            self.assertEqual(stranger.recv(100), b"")
        status = cluster.status(1)
        self.assertEqual((status["status"], status["rejected"]["bad_handshake"]), ("waiting", 1))

"""Paths that drop large packets, hosts with two addresses, and names that are slow or half dead."""

import json
import os
import random
import subprocess
import sys
import time

from support import name_server
from support.daemons import Cluster, wait_until
from support.network import SUBNET, SUBNET6, Network, require_namespaces
from support.problems import csv_text
from support.programs import MESHFIT, TestCase, data_options, fit
from support.side_by_side import side_by_side

require_namespaces()
load_tests = side_by_side

COLUMNS = 150  # so that a vector is more than one full datagram, and a sum several full segments
ENDLESS = ("--method", "dgd", "--iterations", 10**9, "--delay", 20)
MESH_PATIENCE = 15  # seconds, after which the daemon gives a dial up


def patiently(condition, seconds=60):
    """Polls at a pace that leaves the processor to the tests beside this one."""
    return wait_until(lambda: condition() or time.sleep(0.3), seconds)


class NetworkCase(TestCase):
    def hosted(self, *options, nodes=2, ipv6=False, **conditions):
        """Only the first node has no address, so it is the one that dials."""
        self.network = network = Network(min(nodes, 2), ipv6=ipv6, **conditions).__enter__()
        self.addCleanup(network.close)
        chance, columns, files = random.Random(1), COLUMNS if nodes == 2 else 2, []
        for node in range(nodes):
            rows = [[round(chance.gauss(0, 1), 2) for _ in range(columns + 1)] for _ in range(2 * columns)]
            files.append(self.write(f"{node}.csv", csv_text([["y", *(f"x{i}" for i in range(columns))], *rows])))
        self.options = [*data_options(files), "--model", "linear", "--target", "y", *options]
        self.cluster = cluster = Cluster(self, nodes, *self.options)
        self.listed = f"127.0.0.1:{cluster.port + 1}"
        cluster.edit_cluster(f"address = 127.0.0.1:{cluster.port}\n", "")
        self.list_second(f"[{network.address6(1)}]" if ipv6 else network.address(1))
        for node in range(2):
            cluster.edit(node, f"127.0.0.1:{cluster.port + node}", "*:7400")
            cluster.prefixes[node] = network.inside(node)
        return cluster

    def list_second(self, host):
        self.cluster.edit_cluster(self.listed, f"{host}:7400")
        self.listed = f"{host}:7400"

    def assert_fitted(self):
        self.assertEqual(self.cluster.ask(0, "wait", "--timeout", 90).returncode, 0, self.cluster.log(0))
        self.assert_close(self.cluster.model()["coefficients"], fit("sim", *self.options).model["coefficients"], 1e-6)

    def peer(self, node):
        return self.cluster.status(node)["peers"][0]

    def sizes(self, node):
        peer = self.peer(node)
        return peer["datagram_bytes"], peer["segment_bytes"]

    def ask_inside(self, node, command, *options):
        words = [*self.cluster.prefixes[node], self.cluster.client, command, "--config", self.cluster.path(node), *options]
        return subprocess.run(words, capture_output=True, text=True, timeout=120).stdout

    def doctor(self, node=0):
        """The findings about the other node, by check."""
        findings = json.loads(self.ask_inside(node, "doctor", "--json"))["findings"]
        return {each["check"]: each for each in findings if each["node"] == f"n{1 - node}"}

    def assert_diagnosed(self, datagram_bytes, packet_bytes):
        found = self.doctor()
        self.assertIn("udp", found, found)
        self.assertEqual((found["udp"]["datagram_bytes"], found["mtu"]["packet_bytes"]), (datagram_bytes, packet_bytes), found)
        self.assertEqual(found["udp"]["grade"] == "ok", datagram_bytes == 1200)
        self.assertEqual(found["mtu"]["grade"] == "ok", packet_bytes == 1500)

    def await_progress(self):
        start = self.cluster.status(0)["iterations"]
        patiently(lambda: self.cluster.status(0)["iterations"] > start + 20)


class LargePackets(NetworkCase):
    def fit_through(self, limit, *options, hosts=(0, 1), protocols="tcp, udp", **conditions):
        self.hosted(*options, **conditions)
        for host in hosts:
            self.network.limit(host, limit, protocols)
        self.cluster.start(1, 0)
        self.assert_fitted()

    def test_a_tunnel_of_1280_bytes(self):
        self.fit_through(1280)
        patiently(lambda: [self.sizes(0), self.sizes(1)] == [(1200, 1180)] * 2)
        self.assertRegex(self.ask_inside(0, "doctor"), r"warning +n1 +mtu +TCP packets of 1280 bytes get through")
        self.assertIn("segments, so they carry at most 1180 bytes", self.cluster.ask(0, "peers").stdout)

    def test_576_bytes_behind_nat(self):
        self.fit_through(576, behind_nat=[0])
        patiently(lambda: [self.sizes(0), self.sizes(1)] == [(528, 476)] * 2)
        found = self.doctor(1)
        self.assertEqual((found["udp"]["datagram_bytes"], found["mtu"]["segment_bytes"]), (528, 476))

    def test_1000_bytes_over_ipv6(self):
        self.fit_through(1000, ipv6=True)
        self.assert_diagnosed(1000 - 48, 1000)

    def test_an_odd_size_one_way(self):
        self.fit_through(1111, hosts=[0])
        patiently(lambda: [self.sizes(0), self.sizes(1)] == [(1200, None), (952, 900)])

    def test_doctor_finds_an_odd_size_to_the_byte(self):
        self.hosted()
        self.network.limit(0, 1111)
        self.cluster.start(1)
        self.assert_diagnosed(1111 - 28, 1111)

    def test_only_datagrams(self):
        self.fit_through(576, "--method", "gta", "--iterations", 50, protocols="udp")
        self.assertEqual((self.sizes(0), self.peer(0)["exchange"], self.peer(0)["sessions"]), ((528, None), "udp", 1))
        self.assertIn("datagrams, so they have at most 528 bytes", self.cluster.ask(0, "peers").stdout)
        self.assert_diagnosed(576 - 28, 1500)

    def test_a_limit_where_udp_is_blocked(self):
        self.hosted()
        for host in range(2):
            self.network.limit(host, 1280, "tcp")
            self.network.limit(host, 0, "udp")
        self.cluster.start(1, 0)
        self.assert_fitted()
        patiently(lambda: self.sizes(0)[1] == 1180)

    def test_a_limit_and_loss(self):
        self.fit_through(1000, loss=0.1)
        patiently(lambda: 952 in (self.sizes(0)[0], self.sizes(1)[0]))

    def test_loss_alone_is_no_limit(self):
        self.hosted(loss=0.15).start(1, 0)
        self.assert_fitted()
        patiently(lambda: [self.sizes(0), self.sizes(1)] == [(1200, None)] * 2)

    def test_a_limit_that_comes_and_goes_in_mid_job(self):
        self.hosted(*ENDLESS).start(1, 0)
        self.await_progress()
        self.network.limit(1, 576)
        patiently(lambda: self.sizes(0) == (528, 476))
        self.await_progress()
        self.network.lift_limits(1)
        patiently(lambda: self.sizes(0) == (1200, None))
        self.await_progress()


class Joining(NetworkCase):
    def test_a_long_roster_crosses_a_path_of_576_bytes(self):
        cluster = self.hosted()
        cluster.directory, last = self.directory / "bare", 20
        for host in range(2):
            self.network.limit(host, 576)
        self.network.run(0, "tee", "/proc/sys/net/ipv4/tcp_wmem", stdin="1024 1024 1024")  # so that the socket takes an answer bit by bit
        data = ["--data", self.directory / "0.csv"]
        cluster.order(0, "setup", "--name", "n0", *data, "--address", f"{self.network.address(0)}:7400")
        cluster.start(0)
        token = cluster.order(0, "invite", "--uses", last)["token"]
        for node in range(1, last + 1):
            self.network.run(1, MESHFIT, "join", token, "--config", cluster.path(node), "--name", f"n{node}", *data, "--no-address")
        cluster.prefixes[last] = self.network.inside(1)
        cluster.start(last)
        patiently(lambda: (len((known := cluster.order(last, "members"))["members"]), len(known["admitted"])) == (2, last - 1), 30)


class TwoAddresses(NetworkCase):
    def assert_answered_from_either(self, *addresses):
        self.cluster.start(1)
        for address in addresses:
            self.list_second(address)
            self.assertEqual(self.doctor()["udp"]["grade"], "ok", address)
            self.cluster.start(0)
            self.await_progress()
            self.assertEqual([self.peer(node)["exchange"] for node in range(2)], ["udp", "udp"], address)
            self.cluster.stop(0)

    def test_for_a_caller_behind_nat(self):
        self.hosted(*ENDLESS, behind_nat=[0])
        self.network.configure(1, f"address add {SUBNET}.102/24 dev eth0")
        self.assert_answered_from_either(f"{SUBNET}.102")

    def test_for_a_caller_behind_an_ipv6_firewall(self):
        self.hosted(*ENDLESS, ipv6=True)
        self.network.configure(1, f"address add {SUBNET6}102/64 dev eth0 nodad")
        rules = "table inet wall { chain input { type filter hook input priority 0; meta l4proto udp ct state new drop; }; }"
        self.network.run(0, "nft", "-f", "-", stdin=rules)
        self.assert_answered_from_either(f"[{SUBNET6}102]", f"[{self.network.address6(1)}]")


class Names(NetworkCase):
    def serve_names(self, zone):
        """To the first node, which gets its own /etc files in a mount namespace."""
        self.set_zone(zone)
        self.asked, address = self.directory / "asked", f"{SUBNET}.254"
        command = [*self.network.inside("hub"), sys.executable, name_server.__file__, address, self.directory / "zone", self.asked]
        server = subprocess.Popen(command)
        self.addCleanup(server.wait)
        self.addCleanup(server.kill)
        patiently(self.asked.exists)
        resolver = self.write("resolv.conf", f"nameserver {address}\noptions timeout:30 attempts:5\n")
        switch = self.write("nsswitch.conf", "hosts: dns\n")
        script = f'mount --bind {resolver} /etc/resolv.conf && mount --bind {switch} /etc/nsswitch.conf && exec "$@"'
        self.cluster.prefixes[0] = [*self.network.inside(0), "unshare", "--mount", "sh", "-c", script, "-"]

    def set_zone(self, zone):
        self.write("zone.part", json.dumps(zone)).rename(self.directory / "zone")

    def with_slow_names(self, count):
        cluster = self.hosted("--topology", "star", nodes=2 + count)
        for node in range(2, 2 + count):
            cluster.edit(0, f"127.0.0.1:{cluster.port + node}\n", f"slow{node}.test:7400\n", "cluster.ini")
        return cluster

    def await_sessions(self, count):
        """Sooner than the daemon would give up on a dead address."""
        patiently(lambda: (peer := self.peer(0))["connected"] and peer["sessions"] >= count, MESH_PATIENCE - 5)

    def test_dead_addresses_are_raced(self):
        cluster = self.hosted("--method", "dgd", "--iterations", 1)
        dead = [f"{SUBNET}.{last}" for last in (4, 5, 6)]
        self.network.configure(0, *(f"neighbour add {each} lladdr 02:00:00:00:09:09 dev eth0" for each in dead))
        self.network.configure(1, f"address add {SUBNET}.102/24 dev eth0")  # which the resolver sorts last
        self.serve_names({"second.test": [*dead, f"{SUBNET}.102"]})
        self.list_second("second.test")
        cluster.start(1, 0)
        self.await_sessions(1)
        start = time.monotonic()
        self.assertEqual({each["grade"] for each in self.doctor().values()}, {"ok"})
        self.assertLess(time.monotonic() - start, MESH_PATIENCE - 3)

        self.set_zone({})  # the name server falls silent, and the last answer serves
        cluster.stop(1)
        time.sleep(2)  # so that the live address has refused, while the dead ones keep the dial waiting
        cluster.start(1)
        self.await_sessions(2)

    def test_slow_names_hold_up_nothing(self):
        slow = 20
        cluster = self.with_slow_names(slow)
        self.serve_names({"second.test": [self.network.address(1)]})
        self.list_second("second.test")
        cluster.start(0)
        patiently(lambda: len(set(self.asked.read_text().split())) == slow + 1, MESH_PATIENCE - 3)
        cluster.start(1)
        self.await_sessions(1)

        checkpoint = cluster.path(0, "state/checkpoint")
        cluster.ask(0, "submit", "--name", "remember-me", "--model", "linear", "--target", "y", "--timeout", 1)
        patiently(lambda: checkpoint.exists() and b"remember-me" in checkpoint.read_bytes(), MESH_PATIENCE)
        for _ in range(3):
            self.assertEqual(cluster.ask(0, "reload").returncode, 0)
            self.await_sessions(1)
        self.assertLessEqual(len(os.listdir(f"/proc/{cluster.daemons[0].pid}/task")), slow + 8 + os.cpu_count())
        self.assertIn("no name server answered in time", self.ask_inside(0, "doctor", "--timeout", "1"))
        cluster.stop(0)  # which allows less time than a look-up takes

    def test_threads_are_bounded(self):
        most = 64
        cluster = self.with_slow_names(80)
        self.serve_names({})
        cluster.start(1, 0)
        self.await_sessions(1)
        patiently(lambda: "no name server has answered" in cluster.status(0)["peers"][-1]["problem"])
        self.assertEqual(len(set(self.asked.read_text().split())), most)

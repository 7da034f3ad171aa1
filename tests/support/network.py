"""Hosts in network namespaces of their own, on a bridge that leads nowhere else. Needs root."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import tempfile
import unittest

from .daemons import wait_until
from .programs import shell

SUBNET = "10.231.0"


def require_namespaces():
    if os.geteuid() or not all(map(shutil.which, ("ip", "nft", "ethtool"))):
        raise unittest.SkipTest("network namespaces need root, iproute2, nftables and ethtool")


class Network(contextlib.ExitStack):
    """Loss strikes every packet between hosts, TCP too. `rate` limits what each host sends, and
    `delay_ms` is one way from host to host. The hub, which has the bridge, is spared all three."""

    def __init__(self, hosts, loss=0.0, rate=None, delay_ms=0):
        super().__init__()
        self.hosts, self.loss, self.rate, self.delay_ms = hosts, loss, rate, delay_ms
        self.prefix = f"meshfit-{os.getpid()}"

    def __enter__(self):
        try:
            self.add_namespace("hub")
            self.run("hub", "ip", "link", "add", "bridge0", "type", "bridge")
            self.run("hub", "ip", "address", "add", f"{SUBNET}.254/24", "dev", "bridge0")
            self.run("hub", "ip", "link", "set", "bridge0", "up")
            for host in range(self.hosts):
                self.add_host(host)
        except BaseException:
            self.close()
            raise
        return self

    def address(self, host):
        return f"{SUBNET}.{host + 1}"

    def inside(self, host):
        return ["ip", "netns", "exec", f"{self.prefix}-{host}"]

    def run(self, host, *words, stdin=None):
        return shell(*self.inside(host), *words, stdin=stdin)

    def add_namespace(self, host):
        name = f"{self.prefix}-{host}"
        shell("ip", "netns", "add", name)
        self.callback(shell, "ip", "netns", "delete", name)
        self.callback(self.end_processes, name)
        self.run(host, "ip", "link", "set", "lo", "up")

    @staticmethod
    def end_processes(namespace):
        for process in shell("ip", "netns", "pids", namespace).split():
            with contextlib.suppress(ProcessLookupError):
                os.kill(int(process), signal.SIGKILL)

    def add_host(self, host):
        self.add_namespace(host)
        port = f"port{host}"
        peer = ["name", "eth0", "address", f"02:00:00:00:00:{host + 1:02x}", "netns", f"{self.prefix}-{host}"]
        self.run("hub", "ip", "link", "add", port, "mtu", 1500, "type", "veth", "peer", *peer)
        self.run(host, "ip", "address", "add", f"{self.address(host)}/24", "dev", "eth0")
        for where, device in ((host, "eth0"), ("hub", port)):
            self.run(where, "ethtool", "-K", device, "tso", "off", "gso", "off", "gro", "off", "tx", "off")
            self.run(where, "ip", "link", "set", device, "up")
        for other in set(range(self.hosts)) - {host}:
            self.run(host, "ip", "neighbour", "add", self.address(other), "lladdr", f"02:00:00:00:00:{other + 1:02x}", "dev", "eth0")
        self.run("hub", "ip", "link", "set", self.delayed(port) if self.delay_ms else port, "master", "bridge0")
        if self.rate:
            self.run(host, "tc", "qdisc", "add", "dev", "eth0", "root", "tbf", "rate", self.rate, "burst", "16kb", "latency", "200ms")
        peers = f"ip saddr {self.address(0)}-{self.address(self.hosts - 1)}"
        rules = f"""table ip faults {{
            counter arrived {{ }}
            chain input {{
                type filter hook input priority 0;
                {peers} counter name arrived
                {f"{peers} numgen random mod 10000 < {round(self.loss * 10000)} drop" if self.loss else ""}
            }}
        }}"""
        self.run(host, "nft", "-f", "-", stdin=rules)

    def delayed(self, port):
        """Puts half of the delay, both ways, behind the port. Returns what stands for it now."""
        near, far, bridge = f"{port}a", f"{port}b", f"{port}br"
        self.run("hub", "ip", "link", "add", bridge, "up", "type", "bridge")
        for tap in (near, far):
            self.run("hub", "ip", "tuntap", "add", tap, "mode", "tap")
            self.run("hub", "ip", "link", "set", tap, "up")
        for device in (port, near):
            self.run("hub", "ip", "link", "set", device, "master", bridge)
        socket = self.enter_context(tempfile.TemporaryDirectory()) + "/switch"
        quiet = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        for command in (
            ["vde_switch", "--hub", "--tap", near, "--sock", socket],
            ["wirefilter", "-v", f"{socket}:tap://{far}", "-d", str(self.delay_ms / 2)],
        ):
            process = self.enter_context(subprocess.Popen([*self.inside("hub"), *command], **quiet))
            self.callback(process.kill)
            wait_until(lambda: os.path.exists(f"{socket}/ctl"))
        wait_until(lambda: "LOWER_UP" in self.run("hub", "ip", "link", "show", far))
        return far

    def bytes_sent(self):
        """Between hosts so far, lost or not, by the kernel's count: IP packets and their Ethernet headers."""
        total = 0
        for host in range(self.hosts):
            listed = json.loads(self.run(host, "nft", "-j", "list", "counter", "ip", "faults", "arrived"))
            counter = listed["nftables"][-1]["counter"]
            total += counter["bytes"] + 14 * counter["packets"]
        return total

"""The Debian package and its unit, under systemd in three containers, as docs/machines.md has it."""

import json
import pathlib
import re
import signal
import subprocess

from support.containers import NAME, docker, import_base, require_docker
from support.daemons import wait_until
from support.programs import ROOT, TestCase, data_options, fit, meshfit, shell

require_docker()

MACHINES = ["north", "south", "west"]
DROP_INS = "/run/systemd/system/meshfit.service.d"
DIGESTS = "sha256sum /etc/meshfit/* /var/lib/meshfit/model.json"

# systemd needs these to build the unit's sandbox. It gets no devices, and a network with no way out.
BOOT = [
    "--detach", "--tmpfs", "/run", "--tmpfs", "/run/lock", "--cap-add", "SYS_ADMIN", "--security-opt", "apparmor=unconfined",
    "--security-opt", "seccomp=unconfined", "--cgroupns", "private", "--env", "container=docker", "--network", NAME, "--dns", "127.0.0.1",
]
INIT = "umount -R /sys/fs/cgroup && mount -t cgroup2 none /sys/fs/cgroup && exec /lib/systemd/systemd"


def run(machine, line):
    return docker("exec", f"{NAME}-{machine}", "sh", "-ec", line)


def fails(machine, line):
    done = subprocess.run(["docker", "exec", f"{NAME}-{machine}", "sh", "-ec", line], capture_output=True, text=True)
    return done.returncode and (done.stdout + done.stderr or True)


def ask(machine, command):
    return json.loads(run(machine, f"meshfit {command} --json"))


def unit(machine, key):
    return run(machine, f"systemctl show meshfit --value -p {key}").strip()


class Service(TestCase):
    def build_image(self):
        """With the package's dependencies, and a later version of it to upgrade to."""
        package = pathlib.Path(shell(ROOT / "deploy/package", self.directory).strip())
        shell("dpkg-deb", "--raw-extract", package, self.directory / "tree")
        control = self.directory / "tree/DEBIAN/control"
        control.write_text(re.sub("(?m)^Version: .*", r"\g<0>+later", control.read_text()))
        shell("dpkg-deb", "--build", "-Znone", self.directory / "tree", self.directory / "later.deb")
        package.rename(self.directory / "meshfit.deb")
        self.write("Dockerfile", f"""FROM {import_base(self.addCleanup)}
            COPY *.deb *.csv /srv/
            RUN apt-get update && apt-get satisfy -y --no-install-recommends "systemd, dbus, $(dpkg-deb -f /srv/meshfit.deb Depends)"
            """)
        docker("build", "--tag", NAME, self.directory)
        self.addCleanup(docker, "rmi", NAME)

    def boot(self):
        docker("network", "create", "--internal", NAME)
        self.addCleanup(docker, "network", "rm", NAME)
        for machine in MACHINES:
            docker("run", *BOOT, "--name", f"{NAME}-{machine}", "--network-alias", machine, NAME, "sh", "-c", INIT)
            self.addCleanup(docker, "rm", "--force", f"{NAME}-{machine}")
        for machine in MACHINES:
            wait_until(lambda: not fails(machine, "systemctl is-active multi-user.target"))

    def follow_the_manual(self):
        lines = {}
        for machine in MACHINES:
            run(machine, "apt-get install -y /srv/meshfit.deb")
            printed = run(machine, f"umask 077; meshfit setup --name {machine} --address {machine} --data /srv/{machine}.csv")
            lines[machine] = re.search("sudo (meshfit add .*)", printed)[1]
        self.assertIn("systemctl enable --now meshfit", fails("north", "meshfit doctor"))
        for machine in MACHINES:
            for other in set(MACHINES) - {machine}:
                run(machine, f"umask 077; {lines[other]}")
            run(machine, "systemctl enable --now meshfit && meshfit status")  # it is ready when systemctl returns
        self.assertIn("nothing that must be fixed", run("north", "meshfit doctor"))
        summary = ask("south", "submit --model logistic --wait --timeout 120 hessian=always")
        self.assert_relative(summary["objective"], fit("sim", *data_options(self.paths), "--model", "logistic")["objective"], 1e-10)
        for machine in MACHINES:
            wait_until(lambda: summary["model_sha256"] in run(machine, "sha256sum /var/lib/meshfit/model.json || true"))

    def check_sandbox(self):
        score = float(re.search(r"Overall exposure level.*: ([\d.]+)", run("north", "systemd-analyze security meshfit"))[1])
        print(f"systemd-analyze security: {score}")
        self.assertLessEqual(score, 2.0)
        self.assertEqual(run("north", "systemd-analyze verify --man=no meshfit.service 2>&1"), "")
        pid = unit("north", "MainPID")
        status = dict(line.split(":\t", 1) for line in run("north", f"cat /proc/{pid}/status").splitlines())
        self.assertEqual(status["Uid"].split(), run("north", "id -u meshfit").split() * 4)
        self.assertEqual((int(status["CapBnd"], 16), status["NoNewPrivs"], status["Seccomp"]), (0, "1", "2"))
        self.assertRegex(run("north", f"cat /proc/{pid}/mountinfo"), r" / ro,")
        self.assertEqual(unit("north", "NRestarts"), "0")
        run("north", "useradd alone; useradd -G meshfit member; runuser -u member -- sh -c 'meshfit status; cat /var/lib/meshfit/model.json'")
        self.assertIn("join the group", fails("north", "runuser -u alone -- meshfit status"))
        self.assertIn("Permission denied", fails("north", "runuser -u member -- cat /etc/meshfit/node.key"))

    def check_reload_and_journal(self):
        pid = unit("west", "MainPID")
        run("west", "echo 'what = 1' >>/etc/meshfit/meshfit.ini")
        self.assertTrue(fails("west", "systemctl reload meshfit"))
        run("west", "sed -i '$d' /etc/meshfit/meshfit.ini /srv/west.csv && systemctl reload meshfit")
        summary = ask("west", "wait --timeout 120")
        self.assertEqual((summary["rows"], summary["warm_start"], unit("west", "MainPID")), (3 * 2500 - 1, True, pid))
        wait_until(lambda: unit("west", "StatusText").startswith("converged: each coefficient"))
        entries = [json.loads(line) for line in run("west", f"journalctl -o json _PID={pid}").splitlines()]
        priorities = {" ".join(entry["MESSAGE"].split()[:2]): entry["PRIORITY"] for entry in entries}
        self.assertEqual((priorities["node west"], priorities["not reloading:"]), ("6", "3"))

    def check_that_the_fit_calls_mbind(self):
        """Without the unit's line about it, the same job kills the daemon."""
        run("west", f"mkdir {DROP_INS}; printf '[Service]\\nSystemCallErrorNumber=kill\\nRestart=no\\n' >{DROP_INS}/strict.conf")
        fails("west", "systemctl daemon-reload; systemctl restart meshfit; meshfit submit --again --replace --timeout 5")
        wait_until(lambda: unit("west", "ActiveState") == "failed")
        self.assertEqual(unit("west", "ExecMainStatus"), str(signal.SIGSYS.value))

    def check_doctor_acts_as_the_service(self):
        self.assertIn("chown meshfit: /etc/meshfit/node.key", fails("west", "chown root /etc/meshfit/node.key; meshfit doctor"))
        self.assertIn("let the daemon's user read it", fails("west", "chown meshfit /etc/meshfit/node.key; chmod 600 /srv/west.csv; meshfit doctor"))
        run("west", "chmod 644 /srv/west.csv; cp /srv/west.csv /home; sed -i s,/srv/,/home/, /etc/meshfit/meshfit.ini")
        self.assertIn("cannot see /home/west.csv", fails("west", "meshfit doctor"))
        run("west", "sed -i s,/home/,/srv/, /etc/meshfit/meshfit.ini")

    def check_watchdog(self):
        self.assertEqual(unit("south", "WatchdogUSec"), "30s")
        run("south", f"mkdir {DROP_INS}; printf '[Service]\\nWatchdogSec=3\\nRestartSec=0\\nTimeoutAbortSec=1\\n' >{DROP_INS}/hasty.conf")
        run("south", "systemctl daemon-reload; systemctl restart meshfit; sleep 5")
        self.assertEqual(unit("south", "NRestarts"), "0")
        run("south", f"kill -STOP {unit('south', 'MainPID')}")
        wait_until(lambda: unit("south", "NRestarts") == "1")
        self.assertIn("Watchdog timeout", run("south", "journalctl -u meshfit"))
        self.assertEqual(ask("south", "wait --timeout 60")["status"], "converged")

    def check_upgrade(self):
        ask("north", "wait --timeout 60")
        pid, files, jobs = unit("north", "MainPID"), run("north", DIGESTS), ask("north", "jobs")
        run("north", "apt-get install -y /srv/later.deb")
        self.assertNotIn(unit("north", "MainPID"), (pid, "0"))
        ask("north", "wait --timeout 60")
        self.assertEqual((run("north", DIGESTS), ask("north", "jobs"), len(jobs["jobs"])), (files, jobs, 2))
        listed = run("north", "dpkg -L meshfit")
        for part in ("client.h", "objective.h", "meshfit.pc", "meshfitConfig.cmake", "libmeshfit.so.0", "completions/meshfit",
                     "examples/meshfit.ini", "meshfit.1.gz", "libmeshfit.3.gz", "meshfit.ini.5.gz", "meshfitd.8.gz"):
            self.assertIn(f"/{part}\n", listed)
        self.assertIn("+later", run("north", "dpkg-query -W meshfit"))

    def check_removal(self):
        files = run("north", DIGESTS)
        run("north", "apt-get purge -y meshfit")
        self.assertEqual((unit("north", "ActiveState"), run("north", DIGESTS)), ("inactive", files))

    def test_from_a_package_to_a_model_and_on(self):
        self.paths = [self.write(f"{machine}.csv", meshfit("demo", "--site", site).stdout) for site, machine in enumerate(MACHINES, 1)]
        self.build_image()
        self.boot()
        self.follow_the_manual()
        for check in (self.check_sandbox, self.check_reload_and_journal, self.check_doctor_acts_as_the_service, self.check_watchdog,
                      self.check_upgrade, self.check_that_the_fit_calls_mbind, self.check_removal):
            with self.subTest(check.__name__):
                check()

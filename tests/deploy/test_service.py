"""The Debian package and its unit, under systemd in three containers, as docs/machines.md has it."""

import json
import pathlib
import re
import signal
import subprocess
import sys

from support.containers import NAME, docker, import_base, require_docker
from support.daemons import wait_until
from support.programs import MESHFIT, ROOT, TestCase, data_options, fit, meshfit, shell

require_docker()

MACHINES = ["north", "south", "west"]
DROP_INS = "/run/systemd/system/meshfit.service.d"
CONFIGURATION = "sha256sum /etc/meshfit/*"
DIGESTS = f"{CONFIGURATION} /var/lib/meshfit/model.json"
MANUAL = (ROOT / "docs/machines.md").read_text()
APT_GET = "apt-get -y -o DPkg::Lock::Timeout=300"  # apt's own timers run in the containers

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


def commands_in(heading):
    """The lines of the `sh` blocks in that section of the manual. The containers have only root, and no sudo."""
    section = MANUAL.split(f". {heading}\n")[1].split("\n## ")[0]
    blocks = "".join(re.findall(r"```sh\n(.*?)```", section, re.S))
    return [line.removeprefix("sudo ") for line in blocks.replace("\\\n", "").splitlines()]


def in_the_table(command):
    return re.search(f"`sudo (meshfit {command})`", MANUAL)[1]


def members(machine):
    return {member["name"]: member["key"] for member in ask(machine, "members")["members"]}


def unit(machine, key):
    return run(machine, f"systemctl show meshfit --value -p {key}").strip()


class Service(TestCase):
    def try_python_package(self, package):
        self.assertRegex(shell("dpkg-deb", "--field", package, "Depends"), r"python3-pandas.*meshfit \(>= ")
        shell("dpkg-deb", "--extract", package, self.directory / "python")
        script = "import importlib.metadata as m, meshfit; print(m.version('meshfit'), meshfit.minimize([lambda x: (x @ x + x[0], 2 * x + 1)], [3]).x)"
        printed = shell("env", f"PYTHONPATH={self.directory}/python/usr/lib/python3/dist-packages", f"MESHFIT_PROGRAM={MESHFIT}", sys.executable, "-c", script)
        self.assertEqual(printed.split(), [meshfit("--version").stdout.split()[1], "[-0.5]"])

    def build_image(self):
        """With the package's dependencies, and a later version of it to upgrade to."""
        package = pathlib.Path(shell(ROOT / "deploy/package", self.directory).strip())
        self.try_python_package(next(self.directory.glob("python3-meshfit_*_all.deb")))
        shell("dpkg-deb", "--raw-extract", package, self.directory / "tree")
        control = self.directory / "tree/DEBIAN/control"
        control.write_text(re.sub("(?m)^Version: .*", r"\g<0>+later", control.read_text()))
        shell("dpkg-deb", "--build", "-Znone", self.directory / "tree", self.directory / "later.deb")
        package.rename(self.directory / "meshfit_built.deb")
        self.write("Dockerfile", f"""FROM {import_base(self.addCleanup)}
            COPY *.deb *.csv /srv/
            RUN apt-get update && apt-get satisfy -y --no-install-recommends "systemd, dbus, sqlite3, $(dpkg-deb -f /srv/meshfit_built.deb Depends)"
            """)
        docker("build", "--tag", NAME, self.directory)
        self.addCleanup(docker, "rmi", NAME)

    def boot(self):
        docker("network", "create", "--internal", NAME)
        self.addCleanup(docker, "network", "rm", NAME)
        for machine in MACHINES:
            docker("run", *BOOT, "--name", f"{NAME}-{machine}", "--network-alias", f"{machine}.example.org", NAME, "sh", "-c", INIT)
            self.addCleanup(docker, "rm", "--force", f"{NAME}-{machine}")
        for machine in MACHINES:
            wait_until(lambda: not fails(machine, "systemctl is-active multi-user.target"))

    def follow_the_manual(self):
        (install,), (setup, invite), (*joins, look, doctor) = map(commands_in, ("Install", "Start the first", "Join the others"))
        for machine in MACHINES:
            run(machine, f"cd /srv; mv {machine}.csv rows.csv; " + install.replace("apt", APT_GET, 1))
        run("north", f"umask 077; {setup}")
        token = run("north", invite).strip()
        for machine, join in zip(MACHINES[1:], joins, strict=True):
            run(machine, "umask 077; " + join.replace("TOKEN", token))
        for machine in MACHINES:
            self.assertEqual((unit(machine, "UnitFileState"), unit(machine, "ActiveState")), ("enabled", "active"))
            self.assertEqual(list(members(machine)), MACHINES)
            self.assertRegex(run(machine, look), "(?s)north.*south.*west")
            with self.subTest(f"doctor at {machine}"):
                self.assertIn("3 nodes", run(machine, doctor))
        submit, predict = commands_in("Fit")
        summary = json.loads(run("south", f"{submit} --json --timeout 120 hessian=always"))  # which makes OpenBLAS call mbind
        self.assert_relative(summary["objective"], fit("sim", *data_options(self.paths), "--model", "logistic")["objective"], 1e-10)
        for machine in MACHINES:
            wait_until(lambda: summary["model_sha256"] in run(machine, "sha256sum /var/lib/meshfit/model.json || true"))
        self.assertEqual(len(run("west", f"head -n 4 /srv/rows.csv >new.csv; {predict}").splitlines()), 4)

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

    def check_rekey(self):
        """The daemon cannot write to its configuration, so the new key must outlast a restart elsewhere."""
        before, files = members("north"), run("west", DIGESTS)
        run("west", in_the_table("rekey") + " && systemctl restart meshfit")
        after = members("west")
        self.assertEqual([name for name in MACHINES if before[name] != after[name]], ["west"])
        for machine in MACHINES:
            wait_until(lambda: members(machine) == after and not fails(machine, "meshfit status --check"))
        self.assertEqual(run("west", DIGESTS), files)
        self.assertIn("Permission denied", fails("west", "useradd -G meshfit member; runuser -u member -- cat /var/lib/meshfit/members"))
        self.assertIn("nothing that must be fixed", run("west", "meshfit doctor"))

    def check_remove(self):
        """West is down by now, and hears of it when it comes back."""
        files = run("south", CONFIGURATION)
        run("south", in_the_table("remove west") + " && systemctl restart meshfit")
        for machine in MACHINES[:2]:
            wait_until(lambda: list(members(machine)) == MACHINES[:2])
        summary = ask("north", "wait --timeout 120")
        self.assertEqual(([node["name"] for node in summary["nodes"]], summary["status"]), (MACHINES[:2], "converged"))
        self.assertEqual(run("south", CONFIGURATION), files)
        run("west", f"rm -r {DROP_INS}; systemctl daemon-reload; systemctl restart meshfit")
        wait_until(lambda: "removed from the cluster by south" in ask("west", "status")["trouble"])

    def check_reload_and_journal(self):
        pid = unit("west", "MainPID")
        run("west", "echo 'what = 1' >>/etc/meshfit/meshfit.ini")
        self.assertTrue(fails("west", "systemctl reload meshfit"))
        run("west", "sed -i '$d' /etc/meshfit/meshfit.ini /srv/rows.csv && systemctl reload meshfit")
        summary = ask("west", "wait --timeout 120")
        self.assertEqual((summary["rows"], summary["warm_start"], unit("west", "MainPID")), (3 * 2500 - 1, True, pid))
        wait_until(lambda: unit("west", "StatusText").startswith("converged: each coefficient"))
        entries = [json.loads(line) for line in run("west", f"journalctl -o json _PID={pid}").splitlines()]
        priorities = {" ".join(entry["MESSAGE"].split()[:2]): entry["PRIORITY"] for entry in entries}
        self.assertEqual((priorities["node west"], priorities["not reloading:"]), ("6", "3"))

    def check_sqlite(self):
        """The unit can write nothing beside the database: neither while its writer is away, nor while that has it open."""
        columns = self.paths[0].read_text().splitlines()[0].split(",")
        run("north", f"""sqlite3 /srv/plant.db 'PRAGMA journal_mode = wal' 'CREATE TABLE rows ({", ".join(columns)})' '.import --csv --skip 1 /srv/rows.csv rows'
            test ! -e /srv/plant.db-wal; sed -i 's,^path = .*,path = /srv/plant.db\\ntable = rows,; s/^refit-every = .*/refit-every = 0.2/' /etc/meshfit/meshfit.ini
            systemctl reload meshfit""")
        rows = ask("north", "wait --timeout 60")["rows"]
        self.assertIn("/srv/plant.db: 2500 rows", run("north", "meshfit doctor"))
        self.assertFalse(ask("north", "status")["trouble"])
        with subprocess.Popen(["docker", "exec", "-i", f"{NAME}-north", "sqlite3", "/srv/plant.db"], stdin=subprocess.PIPE, text=True) as writer:
            print("INSERT INTO rows SELECT * FROM rows LIMIT 7;", file=writer.stdin, flush=True)
            wait_until(lambda: ask("north", "status")["rows"] == rows + 7)
            run("north", "test -s /srv/plant.db-wal")
        ask("north", "wait --timeout 60")

    def check_that_the_fit_calls_mbind(self):
        """Without the unit's line about it, the same job kills the daemon."""
        run("west", f"mkdir {DROP_INS}; printf '[Service]\\nSystemCallErrorNumber=kill\\nRestart=no\\n' >{DROP_INS}/strict.conf")
        fails("west", "systemctl daemon-reload; systemctl restart meshfit; meshfit submit --again --replace --timeout 5")
        wait_until(lambda: unit("west", "ActiveState") == "failed")
        self.assertEqual(unit("west", "ExecMainStatus"), str(signal.SIGSYS.value))

    def check_doctor_acts_as_the_service(self):
        self.assertIn("chown meshfit: /etc/meshfit/node.key", fails("west", "chown root /etc/meshfit/node.key; meshfit doctor"))
        self.assertIn("let the daemon's user read it", fails("west", "chown meshfit /etc/meshfit/node.key; chmod 600 /srv/rows.csv; meshfit doctor"))
        run("west", "chmod 644 /srv/rows.csv; cp /srv/rows.csv /home; sed -i s,/srv/,/home/, /etc/meshfit/meshfit.ini")
        self.assertIn("cannot see /home/rows.csv", fails("west", "meshfit doctor"))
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
        run("north", f"{APT_GET} install /srv/later.deb")
        self.assertNotIn(unit("north", "MainPID"), (pid, "0"))
        ask("north", "wait --timeout 60")
        self.assertEqual((run("north", DIGESTS), ask("north", "jobs"), len(jobs["jobs"])), (files, jobs, 2))
        listed = run("north", "dpkg -L meshfit")
        for part in ("client.h", "objective.h", "meshfit.pc", "meshfitConfig.cmake", "libmeshfit.so.0", "completions/meshfit",
                     "examples/meshfit.ini", "meshfit.1.gz", "libmeshfit.3.gz", "meshfit.ini.5.gz", "meshfitd.8.gz"):
            self.assertIn(f"/{part}\n", listed)
        self.assertIn("+later", run("north", "dpkg-query -W meshfit"))

    def check_purge(self):
        files = run("north", DIGESTS)
        run("north", f"{APT_GET} purge meshfit")
        self.assertEqual((unit("north", "ActiveState"), run("north", DIGESTS)), ("inactive", files))

    def test_from_a_package_to_a_model_and_on(self):
        self.paths = [self.write(f"{machine}.csv", meshfit("demo", "--site", site).stdout) for site, machine in enumerate(MACHINES, 1)]
        self.build_image()
        self.boot()
        self.follow_the_manual()
        for check in (self.check_sandbox, self.check_rekey, self.check_reload_and_journal, self.check_doctor_acts_as_the_service,
                      self.check_watchdog, self.check_upgrade, self.check_sqlite,
                      self.check_that_the_fit_calls_mbind, self.check_remove, self.check_purge):
            with self.subTest(check.__name__):
                check()

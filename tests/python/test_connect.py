"""meshfit.connect, on real daemons."""

import contextlib
import ctypes
import io
import os
import sys

from support.daemons import Cluster, wait_until
from support.package import meshfit, np, pd
from support.problems import table_with_categories
from support.programs import CC, SANITIZED, TestCase, data_options, shell

if SANITIZED and not hasattr(ctypes.CDLL(None), "__asan_init"):  # libmeshfit needs its runtime to be loaded first
    runtime = shell(CC, "-print-file-name=libasan.so").strip()
    os.execve(sys.executable, sys.orig_argv, {**os.environ, "LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0"})


class Steering(TestCase):
    def setUp(self):
        super().setUp()
        paths = [self.write(f"{node}.csv", table_with_categories(90, "logistic", node)) for node in range(3)]
        self.frames = [pd.read_csv(path) for path in paths]
        self.cluster = Cluster(self, 3, *data_options(paths), "--model", "logistic")

    def test_jobs_by_name(self):
        node = meshfit.connect(self.cluster.path(0))
        with self.assertRaises(meshfit.Unreachable):
            node.status()
        self.cluster.start()
        self.assertEqual(node.wait().content, self.cluster.model())
        job = {"model": "logistic", "formula": "y ~ x + ward", "secure": True}
        node.submit("risk", **job)
        with contextlib.redirect_stderr(io.StringIO()) as shown:
            risk = node.wait("risk", progress=True)
        self.assertRegex(shown.getvalue(), r"\r\[#{20}\] converged, \d+ iterations.*\n$")
        np.testing.assert_allclose(risk.coefficients, meshfit.simulate(self.frames, **job).coefficients, 1e-4)
        table = node.describe(by="y").table
        self.assertAlmostEqual(table.loc[("(all)", "x", ""), "mean"], pd.concat(self.frames).x.mean())
        self.assertEqual(set(node.jobs().name), {"default", "risk", "describe"})

        with self.assertRaisesRegex(meshfit.MeshfitError, "height"):
            node.fit("risk", again=True, formula="y ~ height", secure=False)
        with self.assertWarnsRegex(meshfit.MeshfitWarning, "fail"):
            self.assertEqual(meshfit.connect(self.cluster.path(2)).result("risk").content, risk.content)
        with self.assertWarnsRegex(meshfit.ConvergenceWarning, "max-iterations"):
            self.assertFalse(node.fit("short", model="logistic", method="dgd", max_iterations=2).converged)
        node.forget("risk")
        for call, said in ((lambda: node.wait("risk"), "risk"), (lambda: node.submit(modle="x"), "modle"), (lambda: meshfit.connect("none.ini"), "none.ini")):
            with self.assertRaisesRegex(meshfit.InputError, said):
                call()

        node.submit(model="logistic", method="gta", iterations=10**12)
        with self.assertRaisesRegex(TimeoutError, "timed out"):
            node.wait(timeout=0.1)
        self.assertEqual((node.pause()["status"], node.set(method="nids")["method"]), ("paused", "nids"))
        node.resume()
        node.cancel()
        with self.assertRaisesRegex(meshfit.MeshfitError, "cancelled"):
            node.wait()

    def test_members_and_approvals(self):
        self.cluster.edit(1, "submissions = yes", "submissions = yes\napprove = yes")
        self.cluster.start()
        node, officer = (meshfit.connect(self.cluster.path(index)) for index in range(2))
        node.wait()
        members = node.members()
        self.assertEqual((members.name.tolist(), len(node.peers())), (["n0", "n1", "n2"], 2))
        for key in members.key:
            self.assertIn(f"= {key}\n", self.cluster.path(0, "cluster.ini").read_text())
        for name in ("yes", "no"):
            node.submit(name, model="logistic", ignore=["drift", "mass"], l2=len(name))
        wait_until(lambda: len(officer.pending()) == 2)
        asked = {job["name"]: job for job in officer.pending()}
        self.assertEqual(asked["yes"]["columns"], ["x", "ward", "y"])
        with self.assertRaises(meshfit.InputError):
            officer.approve()
        self.assertEqual((officer.approve(asked["yes"]["id"])["decision"], officer.reject("no")["decision"]), ("approved", "rejected"))
        self.assertTrue(node.wait("yes").converged)
        with self.assertRaisesRegex(meshfit.MeshfitError, "rejected"):
            node.wait("no")

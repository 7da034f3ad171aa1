"""A cross-build under qemu-user: the quicker tests, and a cluster of both kinds of processor."""

import os
import platform
import subprocess
import unittest

from support.daemons import Cluster
from support.problems import csv_text, regression_rows
from support.programs import BUILD, ROOT, TestCase, data_options, fit, meshfit, settings

if platform.machine() != "x86_64" or os.geteuid():
    raise unittest.SkipTest("the cross-build needs x86-64, and root to install its tools")

CROSS = BUILD / "arm64"
QUICK = r"unit|cluster\.(stored|wire)|scenario\.(models|plugin|recursions|trace)"


def cross(*arguments):
    done = subprocess.run([ROOT / "deploy/cross", *arguments], env={**os.environ, "BUILD_DIR": str(CROSS)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def setUpModule():
    cross("build")


class Arm64(TestCase):
    def test_the_quicker_tests_pass(self):
        self.assertEqual((CROSS / "meshfitd").read_bytes()[18], 183, "the ELF machine is AArch64")
        self.assertIn("100% tests passed", cross("test", "-R", QUICK))

    def test_the_other_processors_plug_in_is_named_as_such(self):
        rows = self.write("ranges.csv", "east,north,range\n0,0,1\n")
        self.assert_refused(meshfit("check", rows, "--plugin", CROSS / "locate.so"), "another processor")

    def test_a_mixed_cluster_ends_with_one_model(self):
        for name, (rows, *job) in {
            "newton": ("logistic", "--model", "logistic", "--l2", 0, *settings(hessian="always")),
            "lasso": ("linear", "--model", "linear", "--l1", 0.05),
            "counts": ("poisson", "--model", "poisson", *settings(hessian="never")),
            "classes": ("logistic", "--model", "softmax", "--l2", 0.1, "--method", "gta", "--topology", "ring"),
            "triggered": ("logistic", "--model", "logistic", "--l2", 0.1, "--method", "intsync"),
        }.items():
            with self.subTest(name):
                data = data_options([self.write(f"{node}.csv", csv_text(regression_rows(300, rows, node))) for node in range(4)])
                cluster = Cluster(self, 4, *data, *job, "--drop", 0.1, name=name)
                cluster.programs = {node: CROSS / "emulated/meshfitd" for node in (1, 2)}
                cluster.start()
                summary = cluster.wait_all()
                self.assert_one_model(cluster, 4)
                self.assert_relative(summary["objective"], fit("sim", *data, *job)["objective"], 1e-12)
                cluster.stop_all()

"""The checks that all nodes hold one model, against a planted bug that gives n1 another."""

import json
import os
from unittest import mock

from support.daemons import Cluster
from support.problems import Quadratic
from support.programs import BUILD, TestCase, meshfit

STRAY_CLIENT, STRAY_DAEMON = BUILD / "tests/meshfit_with_a_stray_model", BUILD / "tests/meshfitd_with_a_stray_model"


class StrayModel(TestCase):
    def setUp(self):
        super().setUp()
        self.job = Quadratic.random(3, 2, 1, 2).write(self.directory)

    def test_the_tests_notice_it_among_their_own_daemons(self):
        cluster = Cluster(self, 3, *self.job)
        cluster.programs[1] = STRAY_DAEMON
        cluster.start()
        first, stray, last = cluster.model_hashes()
        self.assertTrue(first == last != stray)
        with self.assertRaisesRegex(AssertionError, "Lists differ"):
            self.assert_one_model(cluster, 3)

    def test_run_and_sim_show_each_nodes_own_hash_and_fail(self):
        (self.directory / "meshfitd").symlink_to(STRAY_DAEMON)
        out = self.directory / "model.json"
        for command in ("run", "sim"):
            with self.subTest(command), mock.patch.dict(os.environ, PATH=f"{self.directory}:{os.environ['PATH']}"):
                done = meshfit(command, *self.job, "--json", "--out", out, program=STRAY_CLIENT)
                self.assert_refused(done, "n1 does not hold the model file that n0 holds", code=1)
                summary = json.loads(done.stdout)
                first, stray, last = (node["model_sha256"] for node in summary["nodes"])
                self.assertTrue(first == last != stray)
                self.assertEqual((summary["status"], summary["model_sha256"], out.exists()), ("failed", None, False))

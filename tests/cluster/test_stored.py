"""Files as format 1 wrote them must open in every later release. Never regenerate stored/1.
Its keys are for this test alone."""

import json
import math
import pathlib
import shutil

from support.daemons import Cluster
from support.programs import TestCase, meshfit

STORED = pathlib.Path(__file__).parent / "stored/1"
MODEL = json.loads((STORED / "model.json").read_text())


class FormatOne(TestCase):
    def restore(self, checkpoint):
        cluster = Cluster(self, 2, *["--data", STORED / "n0/data-a.csv"] * 2, "--model", "linear")
        for node in range(2):
            shutil.copytree(STORED / f"n{node}", cluster.path(node, ""), dirs_exist_ok=True)
            cluster.path(node, "node.key").chmod(0o600)
            for name in ("meshfit.ini", "cluster.ini"):
                path = cluster.path(node, name)
                path.write_text(path.read_text().replace(":17400\n", f":{cluster.port}\n").replace(":17401\n", f":{cluster.port + 1}\n"))
        cluster.path(0, "state").mkdir()
        shutil.copy(STORED / checkpoint, cluster.path(0, "state/checkpoint"))
        return cluster

    def test_a_fit_resumes(self):
        cluster = self.restore("checkpoint-in-mid-fit")
        cluster.start()
        self.assertGreater(cluster.wait()["resumed_from"], 0)
        self.assert_close(cluster.model()["coefficients"], MODEL["coefficients"], 1e-8)

    def test_a_result_stands(self):
        cluster = self.restore("checkpoint-at-the-end")
        cluster.start(0)
        cluster.wait()
        self.assertEqual(cluster.model(), MODEL)

    def test_an_order_and_the_past_jobs_stand(self):
        cluster = self.restore("checkpoint-paused")
        cluster.start()
        jobs = cluster.order(0, "jobs")["jobs"]
        self.assertEqual([(job["job"], job["status"]) for job in jobs], [(0, "converged"), (1, "paused")])
        cluster.order(0, "resume")
        cluster.order(1, "set", "iterations=auto", "step=auto")
        self.assertGreaterEqual(cluster.wait(1)["resumed_from"], jobs[1]["iterations"])
        self.assert_close(cluster.model(1)["coefficients"], MODEL["coefficients"], 1e-8)

    def test_a_model_predicts(self):
        done = meshfit("predict", "--model", STORED / "model.json", "--data", STORED / "n1/data-b.csv")
        self.assertEqual(done.returncode, 0, done.stderr)
        weights = dict(zip(MODEL["features"], MODEL["coefficients"]))
        odds = math.exp(MODEL["intercept"] + 4 * weights["dose"] + weights["ward=b"])
        self.assert_relative(float(done.stdout.splitlines()[1].split(",")[1]), odds / (1 + odds), 1e-9)

"""What release 0.2 stored of fits without an intercept, in which every category lost its first level
and "." could be a level. Never regenerate stored/1-no-intercept."""

import json
import pathlib
import shutil

from support.daemons import Cluster
from support.problems import pooled_fit
from support.programs import TestCase, data_options, meshfit

STORED = pathlib.Path(__file__).parent / "stored"
MODEL = STORED / "1-no-intercept/model.json"


class WithoutAnIntercept(TestCase):
    def test_a_model_predicts_as_it_did(self):
        model = json.loads(MODEL.read_text())
        weights = dict(zip(model["features"], model["coefficients"]))
        done = meshfit("predict", "--model", MODEL, "--data", self.write("new.csv", "g,h\n.,u\n.,v\nb,v\n"))
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assert_close([float(line) for line in done.stdout.split()[1:]], [0, weights["h=v"], weights["g=b"] + weights["h=v"]], 1e-9)

    def test_a_fit_resumes_and_gains_the_first_level(self):
        paths = [STORED / "1/n0/data-a.csv", STORED / "1/n1/data-b.csv"]
        job = ["--model", "linear", "--no-intercept", "--target", "outcome", "--method", "gta"]
        cluster = Cluster(self, 2, *data_options(paths), *job)
        cluster.path(0, "state").mkdir()
        shutil.copy(STORED / "1-no-intercept/checkpoint-in-mid-fit", cluster.path(0, "state/checkpoint"))
        cluster.start()
        self.assertGreater(cluster.wait()["resumed_from"], 0)
        model = cluster.model()
        self.assertEqual(model["features"], ["dose", "ward=a", "ward=b", "ward=c"])
        rows = [line.split(",") for path in paths for line in path.read_text().split()[1:]]
        coded = [[float(dose), *(ward == level for level in "abc"), float(outcome)] for dose, ward, outcome in rows]
        self.assert_close(model["coefficients"], pooled_fit(coded, "linear", 0, intercept=False)[0], 1e-4)

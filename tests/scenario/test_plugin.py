"""A user's own objective."""

import math
import random
import subprocess

from support.daemons import Cluster
from support.problems import csv_text
from support.programs import BUILD, CC, ROOT, TestCase, data_options, fit, meshfit

SOURCE = (130.0, -45.0)


class Plugins(TestCase):
    def setUp(self):
        super().setUp()
        chance = random.Random(1)
        sensors = [(100, -100), (200, -20), (90, 10), (170, -90)]
        self.paths = [
            self.write(f"sensor{i}.csv", csv_text([[*at, math.dist(at, SOURCE) + chance.gauss(0, 0.5)] for _ in range(50)], ["east", "north", "range"]))
            for i, at in enumerate(sensors)
        ]
        self.job = [*data_options(self.paths), "--plugin", BUILD / "locate.so"]

    def variant(self, old, new):
        """The example, changed, and built as its own comment says."""
        text = (ROOT / "deploy/examples/locate.c").read_text()
        self.assertIn(old, text)
        library = self.directory / "variant.so"
        source = self.write("variant.c", text.replace(old, new))
        subprocess.run([CC, "-shared", "-fPIC", f"-I{ROOT}/include", source, "-o", library, "-lm"], check=True)
        return library

    def test_sensors_that_each_know_one_range_find_the_source(self):
        empty = ["--data", self.write("empty.csv", "")]
        found = fit("run", *self.job, *empty, "--drop", 0.1)
        self.assertEqual(found.model["features"], ["east", "north"])
        self.assert_close(found.model["coefficients"], SOURCE, 0.2)
        for method in ("intsync", "gta", "vra"):
            result = fit("sim", *self.job, "--method", method)
            self.assert_close(result.model["coefficients"], found.model["coefficients"], 1e-6)

    def test_the_checker_tells_a_right_gradient_from_a_wrong_one(self):
        self.assertIn("agrees", meshfit("check", *self.job).stdout)
        wrong = self.variant("miss * miss / 2", "miss * miss / 2.01")
        self.assert_refused(meshfit("check", self.paths[0], "--plugin", wrong), "gradient is wrong", "entry")

    def test_what_cannot_be_loaded_or_run(self):
        data = data_options(self.paths)
        self.assert_refused(meshfit("sim", *data, "--plugin", self.paths[0]), "cannot load")
        self.assert_refused(meshfit("run", *data, "--plugin", self.variant("abi = MESHFIT_OBJECTIVE_ABI", "abi = 99")), "version 99")
        self.assert_refused(meshfit("sim", *data, "--plugin", self.variant("meshfit_objective = ", "other = ")), "does not export")
        self.assert_refused(meshfit("sim", "--data", self.write("other.csv", "a,b\n1,2\n"), *self.job[-2:]), "column 'range'")

    def test_nodes_with_different_versions_refuse(self):
        cluster = Cluster(self, 4, *self.job)
        cluster.edit(2, str(BUILD / "locate.so"), str(self.variant("locate 1", "locate 2")))
        cluster.start()
        self.assertIn("n2 has plugin-version=locate 2", cluster.wait(code=1)["message"])

"""The reference data's right answers, on real daemons and in the simulator."""

from support.daemons import Cluster
from support.programs import SANITIZED, SHARED, TestCase, expected, expected_fit, fit, settings

EXPECTED = expected()


class Reference(TestCase):
    def assert_mushrooms(self, summary):
        self.assertEqual(summary["status"], "converged")
        self.assert_relative(summary["objective"], expected_fit("mushrooms-1e-2")["objective"], 1e-8)
        self.assert_one_model(summary, 4)
        self.assertLessEqual(5 * summary["barriers"], summary["iterations"])

    def test_intsync_on_mushrooms_through_loss(self):
        arguments = expected_fit("mushrooms-1e-2")["args"]
        self.assert_mushrooms(fit("run", *arguments, "--method", "intsync", "--drop", 0.2, cwd=SHARED))

    def test_the_same_on_daemons_started_by_hand(self):
        arguments = [SHARED / word if word.endswith(".svm") else word for word in expected_fit("mushrooms-1e-2")["args"]]
        cluster = Cluster(self, 4, *arguments, "--method", "intsync", "--drop", 0.2)
        cluster.start(2, 0, 3, 1)
        self.assert_mushrooms(cluster.wait(3))

    def test_the_default_method_on_mesh_and_ring_with_and_without_loss(self):
        for name in ("mushrooms-1e-2", "mushrooms-1e-4", "a9a", "news20"):
            case = expected_fit(name)
            for topology, drop in (("mesh", 0), ("ring", 0.3), ("mesh", 0.3), ("ring", 0))[: 2 if SANITIZED else 4]:
                with self.subTest(name, topology=topology, drop=drop):
                    result = fit("run", *case["args"], "--topology", topology, "--drop", drop, cwd=SHARED)
                    self.assert_relative(result["objective"], case["objective"], 1e-8)
                    self.assert_one_model(result, 4)

    def test_every_recursion(self):
        for case in EXPECTED["recursions"]:
            for command, *faults in (["sim"], ["run", "--drop", 0.2]):
                with self.subTest(case["name"], command=command):
                    result = fit(command, *case["args"], *faults, cwd=SHARED)
                    self.assert_close(result.model["coefficients"], case["mean_iterate"], 1e-9)

    def test_gta_reaches_the_optimum_without_resending(self):
        problem = EXPECTED["recursions"][0]["args"][:16]
        for command in ("sim", "run"):
            for variant in (1, 2, 3):
                with self.subTest(command, variant=variant):
                    keys = settings(variant=variant, delivery="deadline")
                    result = fit(command, *problem, "--method", "gta", *keys, "--drop", 0.2, "--tol", 1e-10, cwd=SHARED)
                    self.assert_close(result.model["coefficients"], EXPECTED["quadratic_optimum"], 1e-8)

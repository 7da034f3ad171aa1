"""basis=hessian on real daemons: set during a fit, and after a crash."""

import signal

from support.programs import settings
from support.survival import SurvivalCase


class Basis(SurvivalCase):
    def test_it_can_be_set_and_unset_in_mid_fit_and_outlasts_a_crash(self):
        cluster = self.cluster(3, *settings(iterations=10**9))
        cluster.start()
        reached = self.await_progress(cluster, iterations=10)
        for node, basis in enumerate(("hessian", "plain", "hessian")):
            status = cluster.order(node, "set", f"basis={basis}")
            self.assertGreaterEqual(status["resumed_from"], reached - 1)
            reached = self.await_progress(cluster, iterations=status["iterations"] + 12)
            self.assertEqual("for the basis" in cluster.status(0)["plan"], basis == "hessian")
        cluster.stop(1, signal.SIGKILL)
        cluster.start(1)
        self.await_progress(cluster, 1, reached + 12)
        self.assertIn("for the basis", cluster.status(1)["plan"])
        cluster.order(2, "set", "iterations=auto", "tol=1e-11")
        self.assert_fitted_to(cluster, range(3))

    def test_a_resumed_fit_starts_from_the_model_and_not_from_the_basis_variables(self):
        cluster = self.cluster(3, *settings(iterations=10**9, basis="hessian"))
        cluster.start()
        self.await_progress(cluster, iterations=120)
        cluster.order(0, "set", "iterations=auto", "tol=1e-9")
        summary = self.assert_fitted_to(cluster, range(3))
        self.assertEqual(summary["iterations"], summary["resumed_from"])

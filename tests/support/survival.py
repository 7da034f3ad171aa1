"""A job that lasts long enough for something to happen to it."""

from .daemons import Cluster, wait_until
from .problems import Quadratic
from .programs import TestCase

CONTINUE = ("--set", "on-peer-loss=continue", "--set", "peer-timeout=1")


class SurvivalCase(TestCase):
    def cluster(self, nodes, *options):
        self.problem = Quadratic.random(nodes, 4, 1, 10)
        cluster = Cluster(self, nodes, *self.problem.write(self.directory), "--method", "gta", "--delay", 3, *options)
        for node in range(nodes):
            cluster.edit(node, "state = state", "state = state\ncheckpoint-every = 0.05")
        return cluster

    def await_progress(self, cluster, node=0, iterations=30):
        """A node that has just restarted shows its checkpoint's count while it waits for the others."""
        status = wait_until(lambda: (status := cluster.status(node))["iterations"] >= iterations and status["status"] != "waiting" and status)
        self.assertEqual(status["status"], "running")
        return status["iterations"]

    def await_message(self, cluster, node, part):
        wait_until(lambda: part in cluster.status(node)["message"])

    def assert_fitted_to(self, cluster, members, asked=None):
        """Every node that is asked has one model: the optimum of those nodes' rows, which it names."""
        names = [f"n{node}" for node in members]
        pooled = Quadratic([self.problem.matrices[i] for i in members], [self.problem.vectors[i] for i in members])
        asked = asked or members
        for node in asked:
            summary = cluster.wait(node)
            self.assertEqual([member["name"] for member in summary["nodes"]], names)
        self.assertEqual(cluster.model_hashes(asked), [cluster.model_hash(asked[0])] * len(asked))
        model = cluster.model(asked[0])
        self.assertEqual([member["name"] for member in model["nodes"]], names)
        self.assert_close(model["coefficients"], pooled.optimum, 1e-9)
        return summary

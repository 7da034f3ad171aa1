"""A cluster that the last release set up is upgraded node by node while it fits."""

import json

from support.daemons import wait_until
from support.problems import Quadratic
from support.programs import MESHFIT, meshfit, settings
from support.release import BUILT, OLD_DEFAULT, build_release, released_cluster, require_release, upgrade
from support.survival import CONTINUE, SurvivalCase

require_release()
setUpModule = build_release

THIS = meshfit("--version").stdout.split()[1]
VERDICT = "{0} must be upgraded: {0} has meshfit 0.2.0, with protocol version 1"


class InMidFit(SurvivalCase):
    def start(self, *options, job_lines="tol = 1e-11\n"):
        """A fit that is slow until `hurry`."""
        self.problem = Quadratic.random(3, 4, 1, 10)
        options = [*self.problem.write(self.directory), "--method", "gta", "--delay", 20, *settings(step=0.005), *options]
        cluster = released_cluster(self, 3, *options, job_lines=job_lines)
        cluster.start()
        self.reached = self.await_progress(cluster)
        return cluster

    def hurry(self, cluster):
        """From each node's next start or reload."""
        for node in range(3):
            cluster.edit(node, "delay = 20", "delay = 0")

    def findings(self, cluster, node, program=MESHFIT):
        found = json.loads(meshfit("doctor", "--config", cluster.path(node), "--json", program=program).stdout)["findings"]
        return [(each["node"], each["check"], f"{each['message']} => {each['fix']}") for each in found if each["grade"] != "ok"]

    def test_it_waits_names_who_must_upgrade_and_then_resumes(self):
        cluster = self.start("--topology", "line")
        self.hurry(cluster)
        upgrade(cluster, 0)
        self.await_message(cluster, 0, VERDICT.format("n1"))
        self.await_message(cluster, 1, "waiting for n0 (it speaks protocol versions 2 to 2, and this node 1 to 1; upgrade the older")
        self.assertRegex(str(self.findings(cluster, 1, BUILT / "meshfit")), f"'n0', 'version'.* it has {THIS}, and this is 0.2.0")

        upgrade(cluster, 1)
        verdict = VERDICT.format("n2")
        for node in (1, 0):  # n0 is no neighbour of n2
            self.await_message(cluster, node, verdict)
            self.assert_refused(cluster.ask(node, "wait", "--timeout", 0.1), "timed out", verdict, code=1)
            self.assertEqual(cluster.log(node).count(verdict), 1)
        self.assertRegex(str(self.findings(cluster, 0)), f"'n0', 'job', 'waiting for n2 .{verdict}")
        self.assertRegex(str(self.findings(cluster, 1)), f"'n2', 'version', '{verdict}.*=> install meshfit {THIS} on n2")
        self.assertEqual([(peer["release"], peer["protocol"]) for peer in cluster.order(1, "peers")["peers"]], [(THIS, 2), ("0.2.0", 1)])

        upgrade(cluster, 2)
        self.assertGreaterEqual(self.assert_fitted_to(cluster, range(3))["resumed_from"], self.reached - 1)

    def test_a_job_section_that_spells_out_the_old_default_resumes(self):
        cluster = self.start(job_lines=OLD_DEFAULT)
        self.hurry(cluster)
        upgrade(cluster)
        summary = cluster.wait()
        self.assertEqual(summary["settings"]["tol"], "1e-07")
        self.assertGreaterEqual(summary["resumed_from"], self.reached - 1)
        self.assert_close(cluster.model()["coefficients"], self.problem.optimum, 1e-6)

    def test_a_node_that_only_dials_out_is_named_too(self):
        cluster = self.start()
        cluster.edit_cluster(f"address = 127.0.0.1:{cluster.port + 2}\n", "")
        upgrade(cluster, 0, 1)
        self.await_message(cluster, 0, VERDICT.format("n2"))
        self.assertRegex(str(self.findings(cluster, 0)), f"'n2', 'version', '{VERDICT.format('n2')}")

    def upgrade_a_majority(self):
        """In the manual's order, but resumed too soon."""
        cluster = self.start(*CONTINUE)
        self.reached = cluster.order(0, "pause")["iterations"]
        self.hurry(cluster)
        upgrade(cluster, 0, 1)
        self.assert_refused(cluster.ask(0, "resume", "--timeout", 1), "timed out", VERDICT.format("n2"), code=1)
        return cluster

    def test_an_upgraded_majority_does_not_go_on_without_a_node_that_is_alive(self):
        cluster = self.upgrade_a_majority()
        wait_until(lambda: cluster.status(0)["peers"][1]["missing_seconds"] > 13)  # past all allowance for silence
        self.assertEqual([cluster.status(node)["status"] for node in range(3)], ["waiting", "waiting", "paused"])
        upgrade(cluster, 2)
        self.assertGreaterEqual(self.assert_fitted_to(cluster, range(3))["resumed_from"], self.reached - 1)

    def test_it_does_go_on_once_that_node_is_gone(self):
        cluster = self.upgrade_a_majority()
        cluster.stop(2)
        self.assert_fitted_to(cluster, [0, 1])

    def test_an_old_majority_that_was_not_paused_goes_on_and_its_model_stands(self):
        cluster = self.start(*CONTINUE)
        self.hurry(cluster)
        upgrade(cluster, 0)
        for node in (1, 2):
            cluster.order(node, "reload")
        self.assertIn("this fit goes without the rows of n0", cluster.wait(1)["warnings"])
        upgrade(cluster, 1, 2)
        self.assert_fitted_to(cluster, [1, 2], asked=range(3))
        cluster.order(0, "submit", "--again")
        self.assert_fitted_to(cluster, range(3))

"""Peers with a later protocol, or with more features. tests/deploy has the real earlier release."""

from support.daemons import wait_until
from support.programs import BUILD
from support.survival import CONTINUE, SurvivalCase

FUTURE = BUILD / "tests/meshfitd_of_the_future"


class Versions(SurvivalCase):
    def test_features_are_shown_and_unknown_ones_do_no_harm(self):
        cluster = self.cluster(3)
        cluster.programs[1] = BUILD / "tests/meshfitd_with_more_features"
        cluster.start(0)
        self.assertEqual([(peer["protocol"], peer["features"]) for peer in cluster.order(0, "peers")["peers"]], [(None, [])] * 2)
        cluster.start(1, 2)
        self.assert_fitted_to(cluster, range(3))
        later, same = cluster.order(0, "peers")["peers"]
        self.assertEqual((later["protocol"], same["protocol"]), (2, 2))
        self.assertEqual(later["features"], ["from-a-later-release", "and-2", *same["features"]])

    def test_a_node_that_is_behind_names_itself(self):
        cluster = self.cluster(2)
        cluster.programs[1] = FUTURE
        cluster.start()
        self.await_message(cluster, 0, "n0 must be upgraded: n1 has meshfit")
        self.assertEqual(cluster.status(0)["peers"][0]["protocol"], 9)

    def test_a_lost_node_that_returns_with_another_version_is_waited_for(self):
        cluster = self.cluster(3, *CONTINUE, "--iterations", 10**9)
        cluster.start(0, 1)
        self.await_progress(cluster)
        cluster.programs[2] = FUTURE
        cluster.start(2)
        for node in (0, 1):
            self.await_message(cluster, node, "must be upgraded")
        held = cluster.status(0)
        wait_until(lambda: cluster.status(0)["peers"][1]["missing_seconds"] > held["peers"][1]["missing_seconds"] + 2)
        self.assertEqual([cluster.status(node)["status"] for node in (0, 1)], ["waiting"] * 2)
        self.assertEqual(cluster.log(0).count("going on with 2 of 3"), 1)
        cluster.stop(2)
        del cluster.programs[2]
        cluster.start(2)
        cluster.order(0, "set", "iterations=auto")
        self.assert_fitted_to(cluster, range(3))

"""What a daemon finds on its disk after a crash."""

import contextlib
import hashlib
import signal

from support.daemons import wait_until
from support.problems import Quadratic
from support.survival import SurvivalCase

MAGIC = b"meshfit checkpoint\n"


class Checkpoints(SurvivalCase):
    def crashed(self, nodes=2, delay_ms=8):
        """Of three checkpoints in a row, the last was begun after the first was seen."""
        cluster = self.cluster(nodes, "--delay", delay_ms)
        cluster.start()
        self.reached, seen = self.await_progress(cluster), set()

        def has_saved_twice_more():
            with contextlib.suppress(FileNotFoundError):
                seen.add(cluster.path(0, "state/checkpoint").read_bytes())
            return len(seen) >= 3

        wait_until(has_saved_twice_more)
        for node in range(nodes):
            wait_until(cluster.path(node, "state/checkpoint.previous").exists)
        for daemon in cluster.daemons.values():
            daemon.kill()
        for node in range(nodes):
            cluster.stop(node, signal.SIGKILL)
        return cluster

    def change_data(self, cluster, node):
        self.problem.vectors[node][0] += 1
        self.problem = Quadratic(self.problem.matrices, self.problem.vectors)
        self.problem.write(self.directory)
        name = f"quadratic{node}.csv"
        (self.directory / name).replace(cluster.path(node, f"data-{name}"))

    def test_all_nodes_killed_resume_near_where_they_were(self):
        cluster = self.crashed(3, delay_ms=25)  # so that the fit outlasts three saves on a busy disk
        cluster.start()
        self.assertGreaterEqual(self.assert_fitted_to(cluster, range(3))["resumed_from"], self.reached)

    def test_a_torn_checkpoint_falls_back_to_the_one_before(self):
        cluster = self.crashed()
        paths = [cluster.path(node, "state/checkpoint") for node in range(2)]
        torn, flipped = (path.read_bytes() if path.exists() else MAGIC * 4 for path in paths)
        paths[0].write_bytes(torn[:-7])
        paths[1].write_bytes(flipped[:40] + bytes([flipped[40] ^ 1]) + flipped[41:])
        cluster.start()
        self.assertGreater(self.assert_fitted_to(cluster, range(2))["resumed_from"], 0)
        for node in range(2):
            self.assertIn("checkpoint is damaged, so the one before it will serve", cluster.log(node))

    def test_a_node_that_lost_both_resumes_from_its_peer(self):
        cluster = self.crashed()
        for name in ("checkpoint", "checkpoint.previous"):
            cluster.path(0, f"state/{name}").write_bytes(b"")
        cluster.start()
        self.assertGreater(self.assert_fitted_to(cluster, range(2))["resumed_from"], 0)

    def test_a_later_releases_checkpoint_is_refused_and_kept(self):
        cluster = self.cluster(1)
        body = MAGIC + (2).to_bytes(4, "little") + b"what is to come"
        path = cluster.path(0, "state/checkpoint")
        path.parent.mkdir()
        path.write_bytes(content := body + hashlib.sha256(body).digest())
        self.assert_refused(cluster.try_to_start(0), "state/checkpoint", "later release")
        self.assertEqual(path.read_bytes(), content)

    def test_changed_data_is_noticed(self):
        cluster = self.crashed()
        self.change_data(cluster, 1)
        cluster.start()
        summary = self.assert_fitted_to(cluster, range(2))
        self.assertEqual(summary["resumed_from"], 0)
        self.assertRegex(summary["warnings"][0], "the data of n1 has changed")

    def test_a_finished_model_outlives_a_restart_but_not_its_data(self):
        cluster = self.cluster(2)
        cluster.start()
        self.assert_fitted_to(cluster, range(2))
        before = cluster.model_hash()
        cluster.stop_all()
        cluster.start(0)
        self.assertEqual(cluster.model_hashes([0]), [before])
        self.change_data(cluster, 1)
        cluster.start(1)
        self.assert_fitted_to(cluster, range(2), asked=[1, 0])

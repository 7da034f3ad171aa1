"""A cluster in which the last release has finished its jobs is upgraded node by node."""

import hashlib
import shutil

from support.daemons import wait_until
from support.problems import table_with_categories
from support.programs import TestCase, data_options
from support.release import OLD_DEFAULT, build_release, released_cluster, require_release, upgrade

require_release()
setUpModule = build_release


class AtRest(TestCase):
    def finish(self, name, job_lines, *orders):
        paths = [self.write(f"{node}.csv", table_with_categories(150, "logistic", node)) for node in range(3)]
        cluster = released_cluster(self, 3, *data_options(paths), "--model", "logistic", "--l2", 0, job_lines=job_lines, name=name)
        cluster.start()
        cluster.wait_all()
        for order in orders:
            cluster.order(0, *order)
            cluster.wait_all()
        return cluster

    def outcome(self, cluster, node):
        """Any new fit would change `solve_seconds`."""
        summary = cluster.wait(node)
        kept = {key: summary[key] for key in ("job", "status", "model_sha256", "iterations", "solve_seconds", "warnings")}
        return kept, {key: value for key, value in summary["settings"].items() if key != "tol"}, cluster.model_hashes([node])

    def assert_upgrade_keeps_all(self, cluster):
        before, jobs = self.outcome(cluster, 0), [cluster.order(node, "jobs") for node in range(3)]
        for node in range(3):
            upgrade(cluster, node)
            self.assertEqual(self.outcome(cluster, node), before)
        cluster.stop_all()
        shutil.rmtree(cluster.path(2, "state"))  # so that it must be told, by nodes that know the job as it does
        cluster.start()
        wait_until(lambda: not cluster.status(2)["trouble"])
        self.assertEqual([self.outcome(cluster, node) for node in range(3)], [before] * 3)
        self.assertEqual([cluster.order(node, "jobs") for node in range(2)], jobs[:2])
        return before[1]

    def edit_all(self, cluster, old, new):
        cluster.stop_all()
        for node in range(3):
            cluster.edit(node, f"[job]\n{old}", f"[job]\n{new}")
        cluster.start()

    def test_the_result_the_history_and_any_order_stand(self):
        for name, orders, wanted in (
            ("configured", [], {"l2": "0"}),
            ("tuned", [["set", "hessian=never"]], {"l2": "0", "hessian": "never"}),
            ("submitted", [["submit", "model=linear"], ["submit", "--again", "l2=0.5"]], {"model": "linear", "l2": "0.5"}),
        ):
            for job_lines in ("", OLD_DEFAULT):
                with self.subTest(name, job_lines=job_lines):
                    cluster = self.finish(f"{name}{len(job_lines)}", job_lines, *orders)
                    self.assertLessEqual(wanted.items(), self.assert_upgrade_keeps_all(cluster).items())
                    cluster.stop_all()

    def test_a_result_after_a_withdrawn_order_stands(self):
        cluster = self.finish("cluster", "seed = 1\n", ["set", "hessian=never"])
        self.edit_all(cluster, "seed = 1\n", OLD_DEFAULT)
        cluster.wait_all()
        self.assertNotIn("hessian", self.assert_upgrade_keeps_all(cluster))

    def test_adding_or_removing_the_old_default_afterwards_is_an_edit(self):
        for old, new, tol in ((OLD_DEFAULT, "", None), ("", OLD_DEFAULT, "1e-07")):
            for orders in ([], [["set", "hessian=never"]]):
                with self.subTest(old=old, orders=orders):
                    cluster = self.finish(f"{len(old)}-{len(orders)}", old, *orders)
                    upgrade(cluster)
                    before = cluster.wait_all()
                    self.edit_all(cluster, old, new)
                    after = cluster.wait_all()
                    self.assertEqual((after["settings"].get("tol"), after["settings"].get("hessian")), (tol, None))
                    self.assertNotEqual(after["solve_seconds"], before["solve_seconds"])
                    self.assertFalse(after["warm_start"])
                    cluster.stop_all()

    def test_nodes_of_which_only_one_spelled_it_out_keep_the_model_and_say_so_at_the_next_fit(self):
        cluster = self.finish("cluster", "")
        before = self.outcome(cluster, 0)
        cluster.edit(1, "[job]\n", f"[job]\n{OLD_DEFAULT}")
        upgrade(cluster)
        self.assertEqual(cluster.model_hashes(), before[2] * 3)
        rows = cluster.path(0, "data-0.csv").read_text()
        cluster.path(0, "data-0.csv").write_text(rows + rows.splitlines(keepends=True)[-1])
        cluster.order(0, "reload")
        wait_until(lambda: "n1 has tol=1e-07" in cluster.status(0)["trouble"])
        self.assertEqual(hashlib.sha256(cluster.ask(0, "model", "--name", "default").stdout.encode()).hexdigest(), before[2][0])
        cluster.edit(1, OLD_DEFAULT, "")
        cluster.order(1, "reload")
        wait_until(lambda: all(cluster.status(node)["rows"] == 451 and not cluster.status(node)["trouble"] for node in range(3)))

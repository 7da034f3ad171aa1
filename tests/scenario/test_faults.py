"""Seeded faults in the simulator; docs/testing.md lists the rules that are checked."""

import re
import subprocess
import unittest

from support.programs import BUILD, SANITIZED, TestCase


def check(program, *arguments):
    return subprocess.run([BUILD / "tests" / program, *map(str, arguments)], capture_output=True, text=True)


class Faults(TestCase):
    def assert_no_seed_breaks_a_rule(self, options, seeds, kinds):
        done = check("faults", *options, 0, seeds)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        sights = re.findall(r"^ +(\d+) (.*)", done.stdout, re.MULTILINE)
        self.assertEqual(len(sights), kinds, done.stdout)
        for count, sight in sights:
            self.assertTrue(0 < int(count) < seeds, f"{count} seeds {sight}")

    def test_no_seed_breaks_a_rule(self):
        self.assert_no_seed_breaks_a_rule([], 150 if SANITIZED else 300, 11)

    def test_nor_does_any_with_masks_on(self):
        self.assert_no_seed_breaks_a_rule(["--secure"], 200, 10)

    def test_a_crash_of_all_nodes_just_after_a_fit_leaves_no_stray_model_file(self):
        for seed in (8271, 9407):
            done = check("faults", seed, 1)
            self.assertEqual(done.returncode, 0, done.stdout)

    def test_a_message_streamed_while_udp_was_blocked_is_repaired_by_datagram_later(self):
        for seed in (6066, 6324):
            done = check("faults", seed, 1)
            self.assertEqual(done.returncode, 0, done.stdout)

    def test_a_returning_node_with_an_older_failure_has_the_job_tried_again(self):
        done = check("faults", 8171, 1)
        self.assertEqual(done.returncode, 0, done.stdout)

    def test_a_last_good_job_that_asked_to_wait_for_every_node_may(self):
        done = check("faults", 25615, 1)
        self.assertEqual(done.returncode, 0, done.stdout)

    def test_a_node_whose_forget_is_overtaken_gets_the_result_back(self):
        done = check("faults", 31583, 1)
        self.assertEqual(done.returncode, 0, done.stdout)

    def test_a_forget_that_is_overtaken_erases_no_consent(self):
        done = check("faults", "--secure", 4323, 1)
        self.assertEqual(done.returncode, 0, done.stdout)

    @unittest.skipIf(SANITIZED, "it tests the checker, which a sanitizer only slows")
    def test_the_checker_catches_planted_bugs_and_says_how_to_replay(self):
        every, with_mishaps, with_a_loss = range(300), range(3, 1200, 4), range(0, 1500, 5)
        # A seed that is known to catch a bug comes first, only to save time.
        for program, complaint, seeds, *options in (
            ("faults_with_half_a_majority", "finished by themselves|another model", every),
            ("faults_with_no_memory", "another model", (24, *every)),
            ("faults_with_a_bent_relay", "another result for pass", every),
            ("faults_with_a_lost_order", "follows another order", every),
            ("faults_with_no_retry", "has not written the model file|still at work", (45, *every)),
            ("faults_with_no_last_good", "lost its last good result", (55, *with_mishaps)),
            ("faults_with_no_fallback", "not refitted", (367, *with_mishaps)),
            ("faults_with_no_extras", "not refitted", with_mishaps),
            ("faults_with_no_doubt", "answer differently", (203, *with_mishaps)),
            ("faults_with_a_third_try", "a third time", (31, *with_mishaps)),
            ("faults_with_no_second_wave", "never ended", with_a_loss),
            ("faults_with_no_detour", "never ended|does not know that all have", (36, *every)),
            ("faults_with_a_minority_of_files", "finished by themselves", every),
            ("faults_with_no_return", "not refitted for its return", (13, *every)),
            ("faults_with_stale_masks", "used a mask twice", (10, *every), "--secure"),
            ("faults_with_any_sites", "answered for two sets of sites", with_mishaps, "--secure"),
            ("faults_with_no_say", "had not approved", every, "--secure"),
        ):
            with self.subTest(program):
                runs = (check(program, *options, seed, 1) for seed in seeds)
                done = next(done for done in runs if re.search(complaint, done.stdout))
                self.assertEqual(done.returncode, 1)
                replay = subprocess.run(re.search("replay: (.*)", done.stdout)[1].rsplit(" ", 1 + len(options)), capture_output=True, text=True)
                self.assertIn(done.stdout, replay.stdout)

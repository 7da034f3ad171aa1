"""Seeded faults in the simulator; faults/main.c lists the rules that are checked."""

import re
import subprocess

from support.programs import BUILD, SANITIZED, TestCase


def check(program, *arguments):
    return subprocess.run([BUILD / "tests" / program, *map(str, arguments)], capture_output=True, text=True)


class Faults(TestCase):
    def test_no_seed_breaks_a_rule(self):
        seeds = 100 if SANITIZED else 300
        done = check("faults", 0, seeds)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        shrunk = int(re.search(r"(\d+) ended without", done.stdout)[1])
        self.assertTrue(0 < shrunk < seeds, done.stdout)

    def test_the_checker_catches_planted_bugs_and_says_how_to_replay(self):
        for program, complaint in (
            ("faults_with_half_a_majority", "finished by themselves|another model"),
            ("faults_with_no_memory", "another model"),
            ("faults_with_a_bent_relay", "another result for pass"),
            ("faults_with_a_lost_order", "follows another order"),
        ):
            with self.subTest(program):
                runs = (check(program, seed, 1) for seed in range(300))
                done = next(done for done in runs if re.search(complaint, done.stdout))
                self.assertEqual(done.returncode, 1)
                replay = subprocess.run(re.search("replay: (.*) (.*)", done.stdout).groups(), capture_output=True, text=True)
                self.assertIn(done.stdout, replay.stdout)

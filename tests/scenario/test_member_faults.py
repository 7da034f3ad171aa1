"""Seeded faults with joins, removals and new keys among them; docs/testing.md lists the rules."""

import re
import subprocess
import unittest

from support.programs import BUILD, SANITIZED, TestCase


def check(program, first, count):
    return subprocess.run([BUILD / "tests" / program, str(first), str(count)], capture_output=True, text=True)


class MemberFaults(TestCase):
    def test_no_seed_breaks_a_rule(self):
        seeds = 60 if SANITIZED else 150
        done = check("member_faults", 0, seeds)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        feats = re.findall(r"^ +(\d+) (.*)", done.stdout, re.MULTILINE)
        self.assertEqual(len(feats), 9)
        for count, feat in feats:
            self.assertTrue((SANITIZED or 0 < int(count)) and int(count) < seeds, f"{count} seeds {feat}")

    @unittest.skipIf(SANITIZED, "it tests the rules, which a sanitizer only slows")
    def test_the_rules_catch_planted_bugs(self):
        for bug, complaint in (
            ("half_a_majority", "another roster"),
            ("no_prior", "another roster"),
            ("no_hold", "members who had been replaced"),
            ("no_former_keys", "lacks a session|is no member"),
        ):
            with self.subTest(bug):
                runs = (check(f"member_faults_with_{bug}", seed, 1) for seed in range(1000))
                self.assertTrue(any(re.search(complaint, done.stdout) and done.returncode == 1 for done in runs))

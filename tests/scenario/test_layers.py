"""The check that the folders depend one way, and that nothing goes round the gate, can fail."""

import pathlib
import subprocess
import sys
import tempfile
import unittest

from support.programs import ROOT

SOUND = {
    "main.c": '#include "job/job.h"\n',
    "base/error.h": "#include <stdio.h>\n",
    "mesh/gate.h": '#include "base/error.h"\nint barrier_pass(void);\n',
    "node/slices.c": '#include "job/job.h"\nint a = mailbox_post();\n',
    "job/job.h": '#include "mesh/gate.h"\n#include "peer.pb-c.h"\n',
    "method/auto/step.c": '/* not barrier_pass,\n#include "job/job.h" */\nchar *a = "exchange_round"; // mailbox_post\n',
}


class Layers(unittest.TestCase):
    def check(self, files):
        with tempfile.TemporaryDirectory() as daemon:
            for name, text in files.items():
                path = pathlib.Path(daemon, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text)
            return subprocess.run([sys.executable, ROOT / ".ci/layers", daemon], capture_output=True, text=True)

    def test_a_sound_tree_passes(self):
        done = self.check(SOUND)
        self.assertEqual((done.returncode, done.stderr), (0, ""))

    def test_each_fault_is_named_with_its_place(self):
        for name, text, complaint in [
            ("method/auto/bad.c", '/*\n */\n#include "job/job.h"\n', "bad.c:3: method/ may not use job/"),
            ("base/bad.h", " # include <mesh/gate.h>\n", "bad.h:1: base/ may not use mesh/"),
            ("data/bad.c", '#include "../job/job.h"\n', "bad.c:1: data/ may not use job/"),
            ("job/bad.c", 'char *a = "/*";\nint b = barrier_pass(); /* */\n', "bad.c:2: barrier_pass goes round the gate"),
            ("analysis/bad.c", "void *a = mailbox_post;\n", "bad.c:1: mailbox_post goes round the gate"),
            ("method/bad.c", "int a = exchange_round\n();\n", "bad.c:1: exchange_round goes round the gate"),
            ("extras/bad.c", "", "extras/ has no place"),
        ]:
            with self.subTest(complaint):
                done = self.check({**SOUND, name: text})
                self.assertEqual((done.returncode, len(done.stderr.splitlines())), (1, 1))
                self.assertIn(complaint, done.stderr)

    def test_a_tree_with_nothing_in_it_does_not_pass(self):
        self.assertEqual(self.check({}).returncode, 1)

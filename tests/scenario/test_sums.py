"""A total does not depend on the tree that it was added along, so neither does a fit."""

import pathlib
import random
import tempfile
import unittest

from support.programs import fit


class Sums(unittest.TestCase):
    def test_every_topology_gives_the_same_model_file(self):
        draw = random.Random(1)
        lines = ["far,small,y"]
        for _ in range(400):
            far, small = draw.gauss(0, 3), draw.gauss(0, 1e-4)
            lines.append(f"{1e9 + far!r},{small!r},{far - 2e4 * small + draw.gauss(0, 1)!r}")
        with tempfile.TemporaryDirectory() as scratch:
            path = pathlib.Path(scratch, "rows.csv")
            path.write_text("\n".join(lines) + "\n")
            job = ["sim", "--data", path, "--nodes", 7, "--split", "sorted", "--model", "linear"]
            models = {fit(*job, "--topology", shape).model_text for shape in ("mesh", "ring", "line", "star")}
        self.assertEqual(len(models), 1)

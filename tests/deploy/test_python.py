"""The Python package as a user installs it, offline and outside the checkout; and its examples."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import unittest

from support.programs import BUILD, ROOT, SHARED, TestCase, expected, shell

expected()
for needed in ("pip", "wheel", "statsmodels", "torch", "matplotlib"):
    if not importlib.util.find_spec(needed):
        raise unittest.SkipTest(f"there is no {needed}")

OFFLINE = ["--no-build-isolation", "--no-index"]


class Installed(TestCase):
    def setUp(self):
        super().setUp()
        self.source = self.directory / "source"
        shutil.copytree(ROOT / "client/python", self.source / "client/python", ignore=shutil.ignore_patterns("__pycache__", "build", "*.egg-info"))
        shell("cmake", "--install", BUILD, "--prefix", self.directory / "prefix")
        shell(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", self.directory / "venv")

    def python(self, *arguments):
        environment = {"PATH": f"{self.directory}/prefix/bin:{os.defpath}", "HOME": str(self.directory), "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run([self.directory / "venv/bin/python", *arguments], env=environment, cwd=self.directory, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def assert_matches_statsmodels(self):
        shutil.rmtree(self.source)
        place, miss = self.python(ROOT / "tests/python/against_statsmodels.py").split()
        self.assertTrue(place.startswith(f"{self.directory}/venv/") and os.path.exists(place.replace("__init__.py", "py.typed")), place)
        self.assertLess(float(miss), 1e-4)

    def test_from_a_git_url(self):
        for words in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "test"]):
            shell("git", "-C", self.source, *words)
        self.python("-m", "pip", "install", *OFFLINE, f"git+file://{self.source}#subdirectory=client/python")
        self.assert_matches_statsmodels()
        self.assertIn(f"{self.directory}/prefix/lib", self.python("-c", "import meshfit.installed as i; print(i.library())"))

    def test_from_a_wheel_with_the_examples(self):
        self.python("-m", "pip", "wheel", *OFFLINE, "--no-deps", self.source / "client/python")
        self.python("-m", "pip", "install", "--no-index", *self.directory.glob("meshfit-*-py3-none-any.whl"))
        self.assert_matches_statsmodels()
        examples = self.directory / "prefix/share/doc/meshfit/examples"

        printed = self.python(examples / "digits.py", SHARED / "optdigits.tra", SHARED / "optdigits.tes")
        apart, pooled = map(float, re.findall(r"accuracy: ([\d.]+)%", printed))
        self.assertTrue(pooled > 95 and abs(apart - pooled) <= 1, printed)

        printed = self.python(examples / "compare_methods.py", "plot.png")
        self.assertEqual(re.findall(r"(?m)^(\S.*?)  +\d+ +[\d,]+$", printed), ["auto", "admm", "nids", "extra", "gta", "choco, top:20"], printed)
        self.assertEqual((self.directory / "plot.png").read_bytes()[1:4], b"PNG")

        blocks = re.findall(r"```python\n(.*?)```", "".join((ROOT / f"docs/{page}.md").read_text() for page in ("python", "plugins")), re.S)
        self.assertIn("educ=", self.python("-W", "error::UserWarning", "-c", "\n".join(block for block in blocks if not re.search("connect|serve", block))))

"""The Python package as it is in the source tree, with the programs of this build."""

import os
import sys
import unittest

from .programs import EMULATED, MESHFIT, ROOT

if EMULATED:
    raise unittest.SkipTest("Python cannot load a cross-build's library")

PACKAGE = ROOT / "client" / "python"
os.environ.update(MESHFIT_PROGRAM=MESHFIT, PYTHONPATH=str(PACKAGE))
sys.path.insert(0, str(PACKAGE))
try:
    import meshfit
    import numpy as np
    import pandas as pd
except ImportError as missing:
    raise unittest.SkipTest(f"there is no {missing.name}") from missing

__all__ = ["PACKAGE", "meshfit", "np", "pd"]

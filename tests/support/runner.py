"""Runs one test module for CTest. Exit code 77 means that it lacks something and was skipped."""

import importlib
import os
import sys
import unittest


def main():
    try:
        module = importlib.import_module(sys.argv[1])
    except unittest.SkipTest as reason:
        print(f"skipped: {reason}")
        return 1 if os.environ.get("CI") == "true" else 77
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{pattern}*" for pattern in sys.argv[2:]] or None
    result = unittest.TextTestRunner(verbosity=2).run(loader.loadTestsFromModule(module))
    return 0 if result.wasSuccessful() and result.testsRun else 1


if __name__ == "__main__":
    sys.exit(main())

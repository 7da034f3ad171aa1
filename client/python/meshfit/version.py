VERSION = "0.3.0"  # as in include/meshfit/version.h

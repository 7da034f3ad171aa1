"""Docker, with a base image from debootstrap, since none can be pulled in CI."""

import fcntl
import os
import platform
import shutil
import subprocess
import tempfile
import unittest

from .programs import BUILD, shell

NAME = f"meshfit-test-{os.getpid()}"  # starts the name of everything that a test makes


def require_docker():
    if os.geteuid() or not shutil.which("debootstrap") or not shutil.which("docker"):
        raise unittest.SkipTest("containers need root, debootstrap and docker")
    if subprocess.run(["docker", "info"], capture_output=True).returncode:
        raise unittest.SkipTest("no Docker engine answers")


def docker(*words, stdin=None):
    return shell("docker", *words, stdin=stdin)


def import_base(add_cleanup):
    """This machine's own release, so that a package built here installs there. Returns the image."""
    archive = BUILD / "base.tar"
    with open(BUILD / "base.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not archive.exists():
            with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
                release = platform.freedesktop_os_release()["VERSION_CODENAME"]
                shell("debootstrap", "--variant=minbase", "--components=main", release, f"{scratch}/root")
                shell("tar", "-C", f"{scratch}/root", "--exclude=*.deb", "-cf", f"{scratch}/base.tar", ".")
                os.replace(f"{scratch}/base.tar", archive)
    docker("import", "--change", f"LABEL {NAME}=yes", archive, f"{NAME}-base")
    add_cleanup(docker, "image", "prune", "--force", "--filter", f"label={NAME}")  # the stages built on it
    add_cleanup(docker, "rmi", f"{NAME}-base")
    return f"{NAME}-base"

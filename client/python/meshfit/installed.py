"""Finds the meshfit command and libmeshfit."""

from __future__ import annotations

import functools
import os
import re
import shutil
import subprocess
from pathlib import Path

from .errors import NotInstalled

OLDEST_RELEASE = (0, 3)
LIBRARY = "libmeshfit.so.0"
USUAL_FOLDERS = "/usr/local/bin:/usr/bin"  # a notebook's server may have a short PATH
ADVICE = (
    "Install meshfit's Debian package, or in its source run `deploy/setup build` and then `sudo cmake --install build`. "
    "To use a build where it is, set MESHFIT_PROGRAM to the path of build/meshfit."
)


@functools.lru_cache(maxsize=None)
def _checked(path: str) -> str:
    try:
        done = subprocess.run([path, "--version"], stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise NotInstalled(f"{path} does not run: {error.strerror}. {ADVICE}") from None
    release = re.match(r"meshfit (\d+)\.(\d+)", done.stdout)
    if not release:
        raise NotInstalled(f"{path} does not run as meshfit: {done.stderr.strip() or 'it gives no version'}. {ADVICE}")
    if (int(release[1]), int(release[2])) < OLDEST_RELEASE:
        raise NotInstalled(f"{path} is {done.stdout.strip()}, and this package needs 0.3.0 or later. {ADVICE}")
    return path


def program() -> str:
    """$MESHFIT_PROGRAM, or else the meshfit on the PATH or in a usual folder."""
    named = os.environ.get("MESHFIT_PROGRAM")
    found = shutil.which(named) if named else shutil.which("meshfit") or shutil.which("meshfit", path=USUAL_FOLDERS)
    if not found:
        lack = f"MESHFIT_PROGRAM is {named}, which is no program" if named else "the meshfit program is not on the PATH"
        raise NotInstalled(f"{lack}, and it does all the computing for this package. {ADVICE}")
    return _checked(os.path.abspath(found))


def library() -> str:
    """The one that was built or installed with the command; or else its name, for the loader to find."""
    folder = Path(program()).resolve().parent
    places = [folder / LIBRARY, *folder.parent.glob(f"lib*/{LIBRARY}"), *folder.parent.glob(f"lib/*/{LIBRARY}")]
    return next((str(place) for place in places if place.exists()), LIBRARY)

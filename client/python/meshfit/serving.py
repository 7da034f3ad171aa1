"""Answers a daemon's calls of a function, on a Unix socket. docs/plugins.md has the messages."""

from __future__ import annotations

import contextlib
import errno
import logging
import os
import selectors
import shutil
import socket as sockets
import stat
import struct
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Function = Callable[[NDArray[np.float64]], tuple[Any, ArrayLike]]

GREETING = struct.Struct("=8s4Q")  # the magic, the protocol, the unknowns, the rows, the version's length
REPLY = struct.Struct("=Qd")  # an error's length, the value
PROTOCOL, EVALUATE = 1, 1
MOST_TEXT_BYTES, MOST_UNKNOWNS, MOST_ROWS = 800, 1 << 24, 1 << 40
LONGEST_ADDRESS = 100
BUFFER_BYTES = 1 << 22  # so that a long gradient crosses in few turns; the kernel may give less


def start_of(x0: ArrayLike) -> NDArray[np.float64]:
    try:
        start = np.asarray(x0).astype(np.float64, order="C", casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("x0 must be an array of real numbers") from None
    if not 0 < start.size <= MOST_UNKNOWNS or not np.isfinite(start).all():
        raise InputError(f"x0 must have from 1 to {MOST_UNKNOWNS} entries, all finite")
    return start


@contextlib.contextmanager
def _address(path: str) -> Iterator[str]:
    """A socket's address is short, so a longer path goes through its open folder."""
    if len(os.fsencode(path)) <= LONGEST_ADDRESS:
        yield path
        return
    folder = os.open(os.path.dirname(path), os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{os.path.basename(path)}"
    finally:
        os.close(folder)


def _listen(path: str) -> sockets.socket:
    """Takes the place of a socket that a process has left behind, but of nothing else."""
    with _address(path) as address, sockets.socket(sockets.AF_UNIX) as listener:
        if os.path.lexists(path):
            with sockets.socket(sockets.AF_UNIX) as probe:
                probe.setblocking(False)
                if not stat.S_ISSOCK(os.lstat(path).st_mode) or probe.connect_ex(address) != errno.ECONNREFUSED:
                    raise OSError(errno.EADDRINUSE, "it is in use, or is not a socket")
            os.unlink(path)
        listener.bind(address)
        os.chmod(path, 0o660)
        listener.listen(sockets.SOMAXCONN)
        return listener.dup()


class Served:
    """One function, and what a caller is told of it."""

    def __init__(self, function: Function, start: NDArray[np.float64], rows: int, version: str) -> None:
        text = str(version).encode()
        if not callable(function):
            raise InputError(f"a {type(function).__name__} is not a function")
        if not 0 < rows <= MOST_ROWS or rows != int(rows) or len(text) > MOST_TEXT_BYTES:
            raise InputError(f"rows must be a whole number from 1, and a version at most {MOST_TEXT_BYTES} bytes")
        self.function, self.start = function, start
        self.greeting = GREETING.pack(b"meshfitf", PROTOCOL, start.size, int(rows), len(text)) + text

    def evaluate(self, x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        answer = self.function(x.reshape(self.start.shape))
        if not isinstance(answer, (tuple, list)) or len(answer) != 2:
            raise TypeError(f"it must return (value, gradient), not a {type(answer).__name__}")
        value = float(answer[0].item() if hasattr(answer[0], "item") else answer[0])
        if value == np.inf:
            return value, np.zeros(x.size)
        gradient = np.asarray(answer[1])
        if gradient.shape != self.start.shape and (gradient.size != x.size or min(gradient.ndim, self.start.ndim) > 1):
            raise ValueError(f"its gradient has the shape {gradient.shape}, and x has {self.start.shape}")
        return value, gradient.astype(np.float64, order="C", casting="same_kind", copy=False).reshape(-1)


class Server:
    """Calls its functions one at a time, in the thread that calls `answer`."""

    def __init__(self, on_error: Callable[[Exception], None]) -> None:
        self._on_error = on_error
        self._selector = selectors.DefaultSelector()
        self._listeners: dict[sockets.socket, str] = {}

    def add(self, served: Served, path: str) -> None:
        try:
            listener = _listen(path)
        except OSError as error:
            raise InputError(f"cannot serve at {path}: {error.strerror or error}") from None
        self._listeners[listener] = path
        self._selector.register(listener, selectors.EVENT_READ, served)

    def answer(self, seconds: float | None) -> None:
        """Waits for up to so long, and answers whoever has called."""
        for key, _ in self._selector.select(seconds):
            caller = key.fileobj
            assert isinstance(caller, sockets.socket)
            try:
                if caller in self._listeners:
                    caller = caller.accept()[0]
                    self._greet(caller, key.data)
                else:
                    self._reply(caller, key.data)
            except ConnectionError:  # its job has ended, or has moved on
                self._selector.unregister(caller)
                caller.close()

    def _greet(self, caller: sockets.socket, served: Served) -> None:
        self._selector.register(caller, selectors.EVENT_READ, served)
        caller.setblocking(True)
        caller.setsockopt(sockets.SOL_SOCKET, sockets.SO_SNDBUF, BUFFER_BYTES)
        _send(caller, served.greeting, served.start.reshape(-1))

    def _reply(self, caller: sockets.socket, served: Served) -> None:
        request = np.empty(1 + served.start.size)  # a new one each time, since the function may keep its x
        rest = request.data.cast("B")
        while rest:
            count = caller.recv_into(rest, 0, sockets.MSG_WAITALL)
            if not count:
                raise ConnectionResetError
            rest = rest[count:]
        if struct.unpack_from("=Q", request.data)[0] != EVALUATE:
            raise ConnectionAbortedError
        try:
            value, gradient = served.evaluate(request[1:])
        except Exception as error:
            self._on_error(error)
            text = f"{type(error).__name__}: {error}".replace("\n", " ").encode(errors="replace")[:MOST_TEXT_BYTES]
            caller.sendall(REPLY.pack(len(text), 0) + text, sockets.MSG_NOSIGNAL)
        else:
            _send(caller, REPLY.pack(0, value), gradient)

    def close(self) -> None:
        for key in list((self._selector.get_map() or {}).values()):
            assert isinstance(key.fileobj, sockets.socket)
            key.fileobj.close()
        self._selector.close()
        while self._listeners:
            with contextlib.suppress(OSError):
                os.unlink(self._listeners.popitem()[1])


def _send(caller: sockets.socket, head: bytes, numbers: NDArray[np.float64]) -> None:
    body = numbers.data.cast("B")
    sent = caller.sendmsg([head, body], (), sockets.MSG_NOSIGNAL)
    if sent < len(head) + len(body):  # a signal has cut it short
        caller.sendall(head[sent:], sockets.MSG_NOSIGNAL)
        caller.sendall(body[max(sent - len(head), 0) :], sockets.MSG_NOSIGNAL)


def serve(
    f: Function, x0: ArrayLike, socket: str | os.PathLike[str], *, rows: int = 1, version: str = "", group: str | None = None
) -> NoReturn:
    """Answers for this node's share of the objective, at the `socket` of a [plugin] section, until it is interrupted.

    f(x) returns (value, gradient). If it raises an exception, that fails the job and is logged, and serving goes on.
    The fit starts at the mean of the nodes' x0, by `rows`: how many stand behind f, which a site's floors go by. Nodes
    with different `version`s refuse to fit together. This user and the socket's `group` may call it.
    """
    path, served = os.path.abspath(socket), Served(f, start_of(x0), rows, version)
    log = logging.getLogger(__package__)
    with contextlib.closing(Server(lambda error: log.error("the function has failed", exc_info=error))) as server:
        server.add(served, path)
        try:
            if group is not None:
                shutil.chown(path, group=group)
        except (LookupError, OSError) as error:
            raise InputError(f"cannot give {path} to the group {group}: {error}") from None
        while True:
            server.answer(None)

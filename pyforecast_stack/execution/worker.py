"""A worker process: runs the tasks that arrive on standard input, and ends when that closes."""

from __future__ import annotations

import gc
import io
import os
import pickle
import queue
import shutil
import signal
import struct
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from pyforecast_stack.core import notices
from pyforecast_stack.execution.failure import Failure

#: Between collections. At Python's default, they take a sixth of the time that imports do.
YOUNG_OBJECTS = 50_000
_SIZE = struct.Struct("<Q")
_replies: IO[bytes] | None = None


def send(stream: IO[bytes], payload: bytes) -> None:
    stream.write(_SIZE.pack(len(payload)) + payload)
    stream.flush()


def receive(stream: IO[bytes]) -> Iterator[bytes]:
    """Each message that `send` wrote, until the stream ends."""
    while len(header := stream.read(_SIZE.size)) == _SIZE.size:
        (size,) = _SIZE.unpack(header)
        if len(payload := stream.read(size)) < size:
            return
        yield payload


def in_worker() -> bool:
    return _replies is not None


@contextmanager
def untimed() -> Iterator[None]:
    """Keep one-off set-up, such as starting R, off the running task's time limit."""
    _reply("pause", None)
    try:
        yield
    finally:
        _reply("resume", None)


def serve(scratch: str, *preload: str) -> None:
    """`preload` is an R package to load first, and then the functions whose kernels to link."""
    global _replies
    # Whatever tasks print or read must not touch the two pipes.
    requests, _replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox, scratch), daemon=True).start()
    notices.relays.append(lambda: _reply("compiling", None))
    gc.set_threshold(YOUNG_OBJECTS)
    if preload:
        with suppress(Exception):  # The first task that needs R says what is wrong.
            from pyforecast_stack.rbridge import compiled, session

            session.require(preload[0])
            for function in preload[1:]:
                compiled.install(function)
    for number, payload in enumerate(iter(inbox.get, None)):
        try:
            _reply("done", _run(payload, first=number == 0))
        except Exception as error:
            _reply("done", Failure.of(error))


def _run(payload: bytes, first: bool) -> Any:
    unpickler = _Unpickler(io.BytesIO(payload))
    function, task = unpickler.load()
    if unpickler.imported or first:
        _reply("resume", None)
    return function(task)


class _Unpickler(pickle.Unpickler):
    """Stops the task's clock if unpacking it takes an import."""

    imported = False

    def find_class(self, module: str, name: str) -> Any:
        if module not in sys.modules and not self.imported:
            self.imported = True
            _reply("pause", None)
        return super().find_class(module, name)


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[bytes], scratch: str) -> None:
    for payload in receive(requests):
        inbox.put(payload)
    # The parent is gone, however it ended. Do not finish a fit that nobody waits for.
    shutil.rmtree(scratch, ignore_errors=True)
    if os.name == "posix":
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


def _reply(kind: str, value: Any) -> None:
    if _replies is not None:
        send(_replies, pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL))

"""The kernels' machine code on disk, compiled on first use.

A file is named for all that its code depends on, and is written atomically under a checksum.
"""

from __future__ import annotations

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import llvmlite

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.rbridge.compiled.link import MachineCode, processor

_HERE = Path(__file__).parent
_BUILD_SECONDS = 600


def machine_code(kernel: str) -> MachineCode:
    """The machine code of a module of ``kernels``, from disk if it was compiled before."""
    name = f"{kernel}-{_fingerprint()}.kernel"
    paths = [folder / name for folder in _folders()]
    if code := _read(paths):
        return code
    with _claim(paths) as path:
        # Another worker may have compiled it while this one waited.
        if code := _read(paths):
            return code
        content = _build(kernel)
        if path:
            with suppress(OSError), atomic_path(path) as draft:
                draft.write_bytes(content)
    return _decode(content)


def encode(code: MachineCode) -> bytes:
    """A checksum, a line of JSON and the object file."""
    body = json.dumps([code.entry, code.imports]).encode() + b"\n" + code.object_file
    return _checksum(body) + b"\n" + body


def _decode(content: bytes) -> MachineCode:
    checksum, _, body = content.partition(b"\n")
    if checksum != _checksum(body):
        raise ValueError("the machine code is damaged")
    header, _, object_file = body.partition(b"\n")
    entry, imports = json.loads(header)
    return MachineCode(entry, imports, object_file)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _fingerprint() -> str:
    sources = [_HERE / "build.py", _HERE / "link.py", *sorted(_HERE.glob("kernels/*.py"))]
    machine = repr((llvmlite.__version__, sys.platform, processor())).encode()
    return _checksum(machine + b"".join(path.read_bytes() for path in sources))[:16].decode()


def _folders() -> list[Path]:
    """Where numba would keep its own cache, in the same order."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "pyforecast-stack"]
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [_HERE / "__pycache__", *([user / "pyforecast-stack"] if user.is_absolute() else [])]


def _read(paths: list[Path]) -> MachineCode | None:
    for path in paths:
        with suppress(OSError, ValueError):
            return _decode(path.read_bytes())
    return None


@contextmanager
def _claim(paths: list[Path]) -> Iterator[Path | None]:
    """The first of `paths` that can be written, locked against other workers."""
    with ExitStack() as stack:
        for path in paths:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context(path.with_suffix(".lock").open("w"))
            except OSError:
                continue
            # Without a lock, several workers merely compile the same code.
            with suppress(ImportError, OSError):
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX)
            yield path
            return
        yield None


def _build(kernel: str) -> bytes:
    """Compile in a process of its own, so that the worker never holds numba's memory."""
    # A user's numba settings, such as bounds checks or coverage, would break the kernels.
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    # The build optimises the linked kernels once, which is quicker than numba doing each in turn.
    settings = {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    result = subprocess.run(
        [sys.executable, "-m", f"{__package__}.build", kernel],
        env=inherited | settings,
        cwd=_HERE.parents[2],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=_BUILD_SECONDS,
    )
    if result.returncode:
        lines = result.stderr.decode(errors="replace").strip().splitlines()
        raise RuntimeError(lines[-1] if lines else f"the compiler exited with {result.returncode}")
    return result.stdout

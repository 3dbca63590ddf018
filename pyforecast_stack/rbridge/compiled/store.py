"""The kernels' machine code on disk, compiled on first use, and the results of their trials.

A file is named for all that its content depends on, and is written atomically under a checksum.
"""

from __future__ import annotations

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import llvmlite

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.notices import tell_of_compiling
from pyforecast_stack.rbridge.compiled.link import MachineCode, processor

_HERE = Path(__file__).parent
_BUILD_SECONDS = 600


def machine_code(kernel: str) -> MachineCode:
    """The machine code of a module of ``kernels``, from disk if it was compiled before."""
    header, _, object_file = kept(kernel, ".kernel", lambda: _build(kernel)).partition(b"\n")
    entry, imports = json.loads(header)
    return MachineCode(entry, imports, object_file)


def encode(code: MachineCode) -> bytes:
    """A line of JSON and the object file."""
    return json.dumps([code.entry, code.imports]).encode() + b"\n" + code.object_file


def kept(name: str, suffix: str, compute: Callable[[], bytes]) -> bytes:
    """What `compute` returns, which is called once for these kernels and this type of processor."""
    paths = [folder / f"{name}-{_fingerprint()}{suffix}" for folder in _folders()]
    if (content := _read(paths)) is not None:
        return content
    with _claim(paths) as path:
        # Another worker may have computed it while this one waited.
        if (content := _read(paths)) is not None:
            return content
        content = compute()
        if path:
            with suppress(OSError), atomic_path(path) as draft:
                draft.write_bytes(_checksum(content) + b"\n" + content)
    return content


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


def _read(paths: list[Path]) -> bytes | None:
    for path in paths:
        with suppress(OSError):
            checksum, _, content = path.read_bytes().partition(b"\n")
            if checksum == _checksum(content):
                return content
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
    tell_of_compiling()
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

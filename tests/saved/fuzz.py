"""Edit saved models at random, and print each edit with its outcome.

A model must still forecast, or be refused with one of the package's errors, within caps on
memory and time.
Run it in a process of its own, since the caps are for good:
``python -m tests.saved.fuzz EDITS SEED FILE...``.
"""

import copy
import json
import random
import resource
import signal
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import pyforecast_stack as pfs

MEMORY = 2 * 2**30
CPU_SECONDS = 30
NUMBERS = [0, -1, 3, 0.5, 30_000, 10**9, -(10**9), 10**30, 1e300, float("nan")]
OTHERS = [None, True, "x", [], {}, [[1]], {"$bytes": [0, 8]}]


class TooSlow(BaseException):
    pass


def places(tree, path=()):
    """The path of every node."""
    if isinstance(tree, dict | list):
        for key in tree if isinstance(tree, dict) else range(len(tree)):
            yield (*path, key)
            yield from places(tree[key], (*path, key))


def edit(tree, block, path, chance):
    """Change the node at `path`, or the bytes that it refers to, and say how."""
    for key in path[:-1]:
        tree = tree[key]
    old = tree[path[-1]]
    span = isinstance(old, dict) and (old.get("$array") or old.get("$bytes"))
    if span and span[0] < span[1]:
        at, byte = chance.randrange(*span), chance.choice(b"\x00\x7f\xff9-")
        block[at] = byte
        return f"byte {at - span[0]} = {byte}"
    if isinstance(old, str) and len(old) > 100:
        at, new = chance.randrange(len(old)), chance.choice(["", "-", "99999999", "\n", " 0"])
        tree[path[-1]] = old[:at] + new + old[at + 1 :]
        return f"character {at} = {new!r}"
    is_number = isinstance(old, int | float) and chance.random() < 0.9
    tree[path[-1]] = new = chance.choice(NUMBERS if is_number else OTHERS + NUMBERS[4:6])
    return repr(new)


def write(path, manifest, tree, block):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("manifest.json", manifest)
        archive.writestr("model.json", json.dumps(tree))
        archive.writestr("arrays.bin", bytes(block))


def outcome(path):
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    try:
        pfs.load(path, n_jobs=1).predict()
    except pfs.ForecastError as error:
        return "out of memory" if "Unable to allocate" in str(error) else "refused"
    except (Exception, TooSlow) as error:
        return repr(error)[:200]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "forecast"


def too_slow(*_):
    raise TooSlow


def start():
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    signal.signal(signal.SIGPROF, too_slow)
    warnings.simplefilter("ignore")


def read(file):
    with zipfile.ZipFile(file) as archive:
        manifest, text, block = map(archive.read, ("manifest.json", "model.json", "arrays.bin"))
    return manifest, json.loads(text), block


def main(edits, seed, *files):
    start()
    chance = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        for file in files:
            manifest, original, data = read(file)
            for path in chance.choices(list(places(original)), k=int(edits)):
                tree, block = copy.deepcopy(original), bytearray(data)
                change = edit(tree, block, path, chance)
                write(edited := Path(folder, "edited.pfs"), manifest, tree, block)
                print(Path(file).stem, path, change, end=": ", flush=True)
                print(outcome(edited))


if __name__ == "__main__":
    main(*sys.argv[1:])

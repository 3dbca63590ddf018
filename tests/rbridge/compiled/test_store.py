"""The machine code on disk. The compiler is replaced here; the other tests run the real one."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from pyforecast_stack.rbridge.compiled import store
from pyforecast_stack.rbridge.compiled.link import MachineCode

CODE = MachineCode("fit", ["log"], b"\x7fELF\n\x00")


@pytest.fixture
def builds(monkeypatch, tmp_path):
    """The kernels that get compiled, with the package and the user's cache under `tmp_path`."""
    built = []

    def build(kernel):
        built.append(kernel)
        time.sleep(0.02)
        return store.encode(CODE)

    for name in ("build.py", "link.py", "kernels/ets.py"):
        (tmp_path / "package" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "package" / name).write_text("")
    monkeypatch.setattr(store, "_HERE", tmp_path / "package")
    monkeypatch.setattr(store, "_build", build)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    return built


def test_workers_that_start_together_compile_once(builds):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(store.machine_code, ["ets"] * 4)) == [CODE] * 4
    assert builds == ["ets"]


def test_a_damaged_file_is_compiled_again(builds, tmp_path):
    store.machine_code("ets")
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(path.read_bytes()[:-1])
    assert [store.machine_code("ets"), store.machine_code("ets")] == [CODE, CODE]
    assert len(builds) == 2


def test_changed_source_or_another_processor_is_compiled_again(builds, tmp_path, monkeypatch):
    store.machine_code("ets")
    (tmp_path / "package/kernels/ets.py").write_text("changed = True")
    store.machine_code("ets")
    monkeypatch.setattr(store, "processor", lambda: ("other", ""))
    store.machine_code("ets")
    assert len(builds) == 3


def test_a_read_only_install_uses_the_users_cache(builds, tmp_path):
    # A file in the folder's place stops root too, which permissions would not.
    (tmp_path / "package/__pycache__").write_text("")
    assert [store.machine_code("ets"), store.machine_code("ets")] == [CODE, CODE]
    assert len(builds) == len(list((tmp_path / "user").rglob("*.kernel"))) == 1


def test_with_nowhere_to_write_the_code_is_still_returned(builds, tmp_path):
    (tmp_path / "package/__pycache__").write_text("")
    (tmp_path / "user").write_text("")
    assert store.machine_code("ets") == CODE


def test_numbas_cache_folder_is_respected(builds, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    store.machine_code("ets")
    assert [path.parts[-3] for path in tmp_path.rglob("*.kernel")] == ["chosen"]


def test_the_compilers_failure_is_reported_by_its_last_line(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with pytest.raises(RuntimeError, match=r"No module named .*kernels\.absent"):
        store.machine_code("absent")
    assert not list(tmp_path.rglob("*.kernel"))

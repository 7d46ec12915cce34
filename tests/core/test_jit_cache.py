"""Each import below stands for a new process: it defines the loops anew, and finds only what is on disk."""

import importlib
import sys

import pytest
from numba.core import caching

FILES = {
    "constants": "STEP = 1\nUNUSED = 1\n",
    "inner": "from constants import STEP\n@kernel\ndef inner(x):\n    return x + STEP\n",
    "middle": "import inner\n@kernel\ndef middle(x):\n    return inner.inner(x)\n",
    "outer": "from middle import middle\n@kernel\ndef outer(x):\n    return 2 * middle(x)\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(f"from atogym._core.jit import kernel\n{text}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(caching.config, "CACHE_DIR", "")
    yield tmp_path
    forget()


def forget():
    for name in FILES:
        sys.modules.pop(name, None)


def load():
    forget()
    return importlib.import_module("outer").outer


def run():
    """The result, and whether it came from the cache."""
    outer = load()
    return outer(10), bool(outer.stats.cache_hits)


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def test_a_loop_is_compiled_again_just_when_something_that_it_uses_changes(folder):
    assert run() == (22, False)
    edit(folder / "constants.py", "UNUSED = 1", "UNUSED = 2")
    assert run() == (22, True)
    edit(folder / "constants.py", "STEP = 1", "STEP = 2")
    assert run() == (24, False)
    edit(folder / "inner.py", "x + STEP", "x + 10 * STEP")
    assert run() == (60, False)


def test_a_program_that_runs_through_an_update_leaves_no_old_code(folder):
    old = load()
    edit(folder / "inner.py", "x + STEP", "x + 10 * STEP")
    assert old(10) == 22
    assert run() == (40, False)


def test_a_damaged_cache_is_replaced(folder):
    run()
    for index in folder.rglob("*.nbi"):
        index.write_bytes(b"damaged")
    assert [run(), run()] == [(22, False), (22, True)]


def refuse(*arguments, **options):
    raise PermissionError


@pytest.mark.parametrize("step", ["tempfile.TemporaryFile", "os.replace"])
def test_it_runs_where_nothing_can_be_written(folder, monkeypatch, step):
    monkeypatch.setattr(step, refuse)
    assert [run(), run()] == [(22, False), (22, False)]

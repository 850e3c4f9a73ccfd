"""Cached kernels after an upgrade, damage or a full disk, and Ctrl-C while compiling."""

import _thread
import errno
import importlib
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from numba.core import event

from mipcover.forms.kernels import cache, kernel

pytestmark = pytest.mark.core

HEAD = f"from {kernel.__module__} import kernel\n"
SOURCES = {
    "toy_constants": "from collections import namedtuple\nSTEP = 1\nPair = namedtuple('Pair', 'low high')\n",
    "toy_inner": HEAD + "from toy_constants import STEP\n@kernel\ndef inner(x):\n    return 10 * x + STEP\n",
    "toy_outer": HEAD + "from toy_inner import inner\n@kernel\ndef outer(pair):\n    return inner(pair.low)\n",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Load the kernels anew after an edit, and return their result and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def run(old="", new=""):
        for name, source in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        outer = importlib.import_module("toy_outer").outer
        with event.install_recorder("numba:compile") as compilations:
            return outer(sys.modules["toy_constants"].Pair(2, 3)), not compilations.buffer

    return run


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("10 * x", "20 * x", (41, False)),
        ("STEP = 1", "STEP = 2", (22, False)),
        ("low high", "high low", (31, False)),
        ("STEP = 1", "STEP = 1\nUNUSED = 2", (21, True)),
    ],
)
def test_a_kernel_is_compiled_again_if_anything_in_it_changed(toy, old, new, expected):
    assert toy() == (21, False)
    assert toy(old, new) == expected


@pytest.mark.parametrize("damage", [lambda _: b"", lambda b: b[:-200], lambda b: b[:500] + bytes(500) + b[1000:]])
def test_a_damaged_cache_is_replaced(toy, tmp_path, damage):
    toy()
    for path in tmp_path.rglob("*.kernel"):
        path.write_bytes(damage(path.read_bytes()))
    assert [toy(), toy()] == [(21, False), (21, True)]


def test_a_full_disk_costs_only_the_cache(toy, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert toy() == toy() == (21, False)


def test_ctrl_c_is_not_lost_in_the_compiler(toy, tmp_path):
    heard, pressed = threading.Event(), []

    class Swallowing(event.Listener):
        """Like LLVM's callbacks, which cannot pass an exception on."""

        def on_start(self, _):
            if not pressed:
                pressed.append(threading.current_thread())
                try:
                    _thread.interrupt_main()
                    heard.wait(10)
                except KeyboardInterrupt:
                    pass

        def on_end(self, _):
            pass

    with event.install_listener("numba:compile", Swallowing()), pytest.raises(KeyboardInterrupt):
        toy()
    heard.set()
    pressed[0].join()
    assert not list(tmp_path.rglob("*.kernel"))
    assert sys.modules["toy_outer"].outer(sys.modules["toy_constants"].Pair(2, 3)) == 21


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere Numba is always loaded.")
@pytest.mark.parametrize(("formula", "printed"), [("10 * x", "21 False"), ("math.gamma(x + 2.0)", "7.0 True")])
def test_a_cached_kernel_loads_numba_only_if_it_calls_numbas_own_functions(toy, tmp_path, formula, printed):
    toy("def inner(x):\n    return 10 * x + STEP", f"def inner(x):\n    return {formula} + STEP\nimport math")
    code = "import sys, toy_constants as c, toy_outer as o; print(o.outer(c.Pair(2, 3)), 'numba' in sys.modules)"
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == printed, done.stderr


def test_kernels_go_to_the_next_folder_if_the_first_takes_none(toy, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path / "file" / "inside", tmp_path / "user"])
    assert [toy(), toy()] == [(21, False), (21, True)]

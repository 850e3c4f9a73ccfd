"""`mipcover compile` must reach every kernel of the package."""

import importlib
from pathlib import Path

import pytest

import mipcover as mc
from mipcover.forms.kernels.cache import _described
from mipcover.forms.kernels.dispatch import Kernel


def every_kernel():
    package = Path(mc.__file__).parent
    files = [path.relative_to(package.parent) for path in package.rglob("*.py") if b"@kernel" in path.read_bytes()]
    modules = [
        importlib.import_module(".".join(path.with_suffix("").parts).removesuffix(".__init__")) for path in files
    ]
    return {value.py_func for module in modules for value in vars(module).values() if isinstance(value, Kernel)}


@pytest.mark.timeout(1200)
def test_the_tour_reaches_every_kernel(cli, monkeypatch):
    called, call = set(), Kernel.__call__
    monkeypatch.setattr(
        Kernel, "__call__", lambda self, *given, **named: called.add(self) or call(self, *given, **named)
    )
    outcome = cli("compile")
    assert outcome.returncode == 0, outcome.stderr
    reached = set()
    list(_described(list(called), reached))
    missed = sorted(f"{function.__module__}.{function.__name__}" for function in every_kernel() - reached)
    assert not missed, "Add a problem that calls these to the tour in mipcover/precompiling.py"


def test_a_folder_that_takes_no_kernels_is_an_error(cli, monkeypatch, tmp_path):
    from mipcover import precompiling
    from mipcover.forms.kernels import kernel

    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(precompiling, "_tour", lambda: [("toy", kernel(lambda: 1))])
    outcome = cli("compile")
    assert outcome.returncode == 2 and "Set NUMBA_CACHE_DIR" in outcome.stderr

import numba
import pytest

from theorylab.engine.compiler import native


@pytest.fixture
def miscompiling(monkeypatch):
    """Patches of the compiler take effect, and what it then makes is kept nowhere."""
    compile_ = numba.njit
    monkeypatch.setattr(native, "_LOADED", {})
    monkeypatch.setattr(numba, "njit", lambda *given, cache=False, **options: compile_(*given, **options))
    return monkeypatch

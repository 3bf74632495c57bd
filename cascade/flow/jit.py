"""The decorators of the numba kernels in the simulator."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from reliability import bundle, compiler, lowering
from reliability.jit import inner_njit, njit

F = TypeVar("F", bound=Callable[..., object])


def _digest() -> str:
    package = Path(__file__).parents[1]
    paths = sorted([*package.glob("flow/*.py"), *package.glob("engine/**/*.py")])
    sources = [text for text in map(Path.read_bytes, paths) if b"flow.jit import" in text or b"(Row):" in text]
    sources += [
        (package / name).read_bytes()
        for name in ("causes.py", "flow/blocks.py", "flow/records.py", "flow/row_access.py", "engine/workspace.py")
    ]
    sources += [Path(str(module.__file__)).read_bytes() for module in (bundle, compiler, lowering)]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]


_DIGEST = _digest()
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: F) -> F:
    """Compiles on first use and caches on disk. It cannot make arrays, and so counts no references to any."""
    return _compiled(function, allocates=False)


def allocating_kernel(function: F) -> F:
    """A kernel that may make arrays."""
    return _compiled(function, allocates=True)


def inner_kernel(function: F) -> F:
    """A `kernel` that other kernels call, and Python seldom or never."""
    return cast(F, inner_njit(_nrt=False, **_OPTIONS)(_named(function)))


def summing_kernel(function: F) -> F:
    """An `inner_kernel` whose sums may be taken in any order, as vector instructions need."""
    return cast(F, inner_njit(_nrt=False, **_OPTIONS | {"fastmath": {"contract", "reassoc"}})(_named(function)))


def _compiled(function: F, allocates: bool) -> F:
    return njit(cache=True, _nrt=allocates, **_OPTIONS)(_named(function))


def _named(function: F) -> F:
    # numba checks only a kernel's own file before it trusts its cache, and kernels here call kernels of
    # other files. The cache is found by qualified name, so that name carries a digest of all of them.
    function.__qualname__ += f"_{_DIGEST}"
    return function

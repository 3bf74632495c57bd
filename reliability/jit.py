"""numba's `njit` for every kernel of both packages. It does without the disk cache where none can be written."""

import functools
import logging
import multiprocessing
from collections.abc import Callable
from typing import Any

import numba

from reliability.compiler import InnerCompiler, KernelCompiler


def njit(*, cache: bool, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A kernel for Python to call. None is passed to C as a pointer, so none needs that entry."""
    options |= {"no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=cache, **options)(function)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
        _warn_once()
        return numba.njit(**options)(function)

    return decorate


def inner_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """For a function that kernels call, and Python seldom or never."""
    return functools.partial(_Inner, **options)


class _Inner:
    """A function that is compiled as part of each kernel that calls it.

    An entry from Python can take longer to compile than the function itself. So that is only made at the first call.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, options
        self._compiled = numba.njit(
            no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=InnerCompiler, **options
        )(function)
        self._numba_type_ = numba.typeof(self._compiled)

    @functools.cached_property
    def _entry(self) -> Any:
        return njit(cache=True, **self._options)(self._function)

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)


@functools.cache
def _warn_once() -> None:
    if multiprocessing.parent_process() is None:  # a worker's parent has said it
        logging.getLogger(__name__).warning(
            "Warning: Neither the installation nor the home folder is writable, so the numerical kernels cannot be "
            "cached, and each process compiles them again. To keep them, set the environment variable "
            "NUMBA_CACHE_DIR to a writable folder."
        )

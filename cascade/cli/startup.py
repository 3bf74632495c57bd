"""What makes a command start sooner. It changes the whole process, so the Python API does none of it."""

import atexit
import builtins
import gc
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from importlib.util import resolve_name
from types import ModuleType
from typing import Any

# pandapower or the simulator imports these modules, which take a quarter of a start, and few commands use them.
# Beside each are the names that are taken from it on import and later only called.
_SELDOM_USED: dict[str, set[str]] = {
    "deepdiff": {"DeepDiff"},
    "deepdiff.diff": {"DeepDiff"},
    "openpyxl": set(),
    "pandapower.estimation": set(),
    "pandapower.grid_equivalents": set(),
    "pandapower.plotting.plotly": {"*"},
    "pandapower.shortcircuit": set(),
    "pandera.typing": set(),
    "scipy.interpolate": {"interp1d", "PchipInterpolator", "RegularGridInterpolator"},
    "scipy.ndimage": {"binary_erosion"},
    "scipy.optimize": {"milp", "LinearConstraint"},
}
# The same for scipy.optimize, two thirds of whose import go to these.
_SELDOM_OPTIMISED_WITH = {"._shgo": {"shgo"}, "scipy.linalg.interpolative": {"interp_decomp"}}


class _Deferred(ModuleType):
    """Stands in for a module until something is asked of it, or one of the `functions` is called."""

    def __init__(self, name: str, functions: Sequence[str] = ()) -> None:
        super().__init__(name)
        vars(self).update({function: partial(self._call, function) for function in functions}, __all__=[])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(self.__name__), name)

    def _call(self, function: str, /, *arguments: Any, **keywords: Any) -> Any:
        if self.__name__ == "scipy.optimize" and self.__name__ not in sys.modules:
            with _deferring(_SELDOM_OPTIMISED_WITH, by=["scipy.optimize"]):
                import_module(self.__name__)
        return getattr(import_module(self.__name__), function)(*arguments, **keywords)


def _stand_in(name: str, taken: Sequence[str]) -> ModuleType:
    """What the import statement would give: the module if names are taken from it, and else its top package."""
    if taken:
        return _Deferred(name, taken)
    top = name.partition(".")[0]
    if top == "pandera":  # pandapower takes only an annotation from it
        package, typing = _Deferred(top), _Deferred(name)
        vars(package)["typing"], vars(typing)["Series"] = typing, list
        return package
    return sys.modules.get(top) or _Deferred(top)


@contextmanager
def _deferring(modules: dict[str, set[str]], by: Sequence[str]) -> Iterator[None]:
    """Within the block, the imports of these modules by these packages give stand-ins. Any other is carried out."""
    carry_out = builtins.__import__

    def defer(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> ModuleType:
        if (written := "." * level + name) in modules and modules[written].issuperset(fromlist or ()):
            package = (globals or {}).get("__package__") or ""
            if package in by or package.partition(".")[0] in by:
                return _stand_in(resolve_name(written, package), fromlist)
        return carry_out(name, globals, locals, fromlist, level)

    builtins.__import__ = defer
    try:
        yield
    finally:
        builtins.__import__ = carry_out


def import_libraries() -> None:
    """Imports what every simulating command needs. The garbage collector is spared these objects, which never die."""
    if "pandapower" in sys.modules:
        return
    # numba colours the text of each of the thousands of errors by which it rules out a typing.
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
    gc.disable()
    try:
        for name in ("f2py", "testing"):  # scipy copies every attribute of numpy, which imports these two
            vars(import_module("numpy")).setdefault(name, _Deferred(f"numpy.{name}"))
        with _deferring(_SELDOM_USED, by=["pandapower", "cascade"]):
            import_module("cascade.api.common")
        gc.freeze()
    finally:
        gc.enable()
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)  # the end of the process frees everything
    _pause_collection_while_compiling()
    copy_empty_tables()


def copy_empty_tables() -> None:
    """pandapower makes three empty nets to read one, each column by itself. A copy is far quicker."""
    import pandas as pd

    net_class: Any = import_module("pandapower").pandapowerNet
    if not (make := getattr(net_class, "create_dataframes", None)):
        return

    @cache
    def column(dtype: Any) -> Any:
        return make({"table": {"column": dtype}})["table"]["column"]

    @cache
    def empty(columns: tuple[tuple[str, Any], ...]) -> Any:
        return pd.DataFrame({name: column(dtype) for name, dtype in columns})

    def create_dataframes(entries: dict[str, Any]) -> dict[str, Any]:
        tables = {name: columns for name, columns in entries.items() if isinstance(columns, dict)}
        entries.update({name: empty(tuple(columns.items())).copy() for name, columns in tables.items()})
        return entries

    net_class.create_dataframes = staticmethod(create_dataframes)


def _pause_collection_while_compiling() -> None:
    """numba makes millions of objects, and each collection would walk them. Keeping them all costs about 100 MB."""
    from numba.core import event

    class Pauser(event.Listener):
        depth = 0

        def on_start(self, _: event.Event) -> None:
            self.depth += 1
            gc.disable()

        def on_end(self, _: event.Event) -> None:
            self.depth -= 1
            if self.depth == 0:
                gc.freeze()
                gc.enable()

    event.register("numba:compile", Pauser())

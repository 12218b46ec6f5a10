"""Importing a package's modules on first use, in a way that a type checker can follow."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType


def submodule_loader(package: str) -> Callable[[str], ModuleType]:
    """A `__getattr__` for a package that imports its modules only under `TYPE_CHECKING`."""

    def load(name: str) -> ModuleType:
        try:
            return import_module(f"{package}.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"{package}.{name}":
                raise
            raise AttributeError(f"module {package!r} has no attribute {name!r}") from None

    return load

"""The error that users are meant to see."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Something given to cracktrace cannot be used. The message names it, the cause and, where known, the remedy."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra. In cracktrace's source folder run: pip install \".[{extra}]\""
        ) from error


def check_format(found: object, newest: int, source: object) -> None:
    """Refuse a stored file whose format this release does not know."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{source}: it has no valid format number, so it is not a file that cracktrace wrote")
    if found > newest:
        raise InputError(
            f"{source}: it has format {found}, and this release reads up to format {newest}. Upgrade cracktrace."
        )

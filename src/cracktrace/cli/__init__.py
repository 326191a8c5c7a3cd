"""The command line."""

from cracktrace.cli.commands import main

__all__ = ["main"]

"""The command line."""

from bstvar.cli.commands import main

__all__ = ["main"]

"""The `sdrht` command: the app, and a module for each command. Only `main` is public."""

from sdrht.cli.app import main

__all__ = ["main"]

"""``stochmor-cli``: the jobs of the window, without Qt."""

from engine.cli.frame import main

__all__ = ["main"]

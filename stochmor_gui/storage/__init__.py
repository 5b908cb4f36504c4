"""Keeping the user's work: opening, saving, autosave and the exports."""

from stochmor_gui.storage.actions import SUFFIX, Storage

__all__ = ["SUFFIX", "Storage"]

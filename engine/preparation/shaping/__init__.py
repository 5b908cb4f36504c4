"""Loads with a spectrum: a plant's response to them, and the filter that makes them from noise."""

from engine.preparation.shaping.joining import JoinedLoad, LoadFilter, join_load, load_filter

__all__ = ["JoinedLoad", "LoadFilter", "join_load", "load_filter"]

"""Readers of the input files of finite-element programs, which give a ``Mesh``."""

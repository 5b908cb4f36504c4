"""Large structures, which stay second order until they are small.

A 3-D mesh is dear to factorise, and a complex factorisation for every shift would be ruinous. So
one real factorisation, shared with the loading, grows a Ritz space, and M, D and K are projected
on it. That keeps the structure stable, and with proportional damping makes it modal.
"""

from engine.preparation.compression.second_order.compression import compress_structure
from engine.preparation.compression.second_order.form import is_large_structure

__all__ = ["compress_structure", "is_large_structure"]

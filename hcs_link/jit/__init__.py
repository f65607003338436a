"""Loops over samples, compiled by Numba: the decorators, and the cache of what they compile."""

from hcs_link.jit.cache import CACHE_FOLDER
from hcs_link.jit.kernels import exact_kernel, inlined, kernel
from hcs_link.jit.tables import Tables

__all__ = ["CACHE_FOLDER", "Tables", "exact_kernel", "inlined", "kernel"]

"""The heavy operations, each as plain JAX and as a native kernel for CPUs.

`is_native` is the one place that chooses between them. The kernels' C++ is in `source`.
"""

from emgjax.kernels.choice import is_native, off, path_in_use

__all__ = ["is_native", "off", "path_in_use"]

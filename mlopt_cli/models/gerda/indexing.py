"""Cheap array indexing in kernels."""

from mlopt_cli.models.jit import inlined


@inlined
def natural(number: int) -> int:
    """Marks a number as not negative, so that indexing by it needs no test for wrapping round."""
    return number & 0x7FFFFFFFFFFFFFFF

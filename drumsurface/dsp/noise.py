"""Random numbers for kernels."""

from drumsurface.core.compiling import inlined_tight


@inlined_tight
def next_seed(seed: int) -> int:
    """Returns 32 random bits. Each source of noise keeps its own seed, so that a render repeats at any block size."""
    return (seed * 1664525 + 1013904223) & 0xFFFFFFFF

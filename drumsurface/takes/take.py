"""A recorded performance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from drumsurface.frames import Frame


@dataclass(frozen=True)
class Take:
    """Each call of `frames` starts from the beginning. A stroke that begins within `duration_s` may outlast it."""

    duration_s: float
    frames: Callable[[], Iterator[Frame]]

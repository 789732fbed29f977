"""How a driver describes a device that it has found, and how the drivers share their listings in one search."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, NamedTuple, TypeVar

Listing = TypeVar("Listing")

_searches: list[dict[object, Any]] = []  # the listings of each search that is going on


class DiscoveredDevice(NamedTuple):
    """A device that is plugged in."""

    source: str  # the text that selects it, after --input or --haptic
    description: str


@contextmanager
def one_search() -> Iterator[None]:
    """Within this, each `shared_listing` is made once. Several drivers need the same one, and each starts a process."""
    _searches.append({})
    try:
        yield
    finally:
        _searches.pop()


def shared_listing(make: Callable[[], Listing]) -> Callable[[], Listing]:
    making = threading.Lock()

    @wraps(make)
    def listing() -> Listing:
        with making:
            made = _searches[0] if _searches else {}
            if make not in made:
                made[make] = make()
            found: Listing = made[make]
            return found

    return listing

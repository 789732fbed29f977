"""Prints why this machine cannot play live, or nothing if it can."""

from drumsurface.core.errors import UserError
from drumsurface.protocols.audio_devices import find_device
from drumsurface.view.process.parent import screen_problem


def main() -> None:
    if problem := screen_problem():
        print(f"{problem[0].upper()}{problem[1:]}.", end=" ")
    try:
        find_device("", outputs=1)
    except UserError as error:
        print(error)


if __name__ == "__main__":
    main()

"""Runs the command line, for `python -m drumsurface`."""

from drumsurface.cli import main

if __name__ == "__main__":
    main()

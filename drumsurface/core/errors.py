"""The errors that every layer may raise: bad input, and a device that has gone."""


class UserError(Exception):
    """Bad input or a missing device. The message names the file, the line or key, the cause and the remedy.

    The command line prints it with no traceback and exits 2.
    """


class UnpluggedError(Exception):
    """The device has gone. Whoever reads it lifts its touches, closes it, and keeps trying to open it again."""

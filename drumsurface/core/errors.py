"""The error that users see."""


class UserError(Exception):
    """Bad input or a missing device. The message names the file, the line or key, the cause and the remedy.

    The command line prints it with no traceback and exits 2.
    """

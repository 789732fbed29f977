"""The changes that the editor can make to a preset. Nothing here knows of a window.

An edit is a function that changes a preset's table in place. The `Document` checks the result before it keeps it.
"""

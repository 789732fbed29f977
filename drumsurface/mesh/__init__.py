"""The waveguide mesh: its geometry, its coefficients, and the engines that advance it.

A junction holds the head's velocity. Lengths are in junction spacings, and times in mesh steps.
"""

"""The generalized pressure-controlled valve of Smyth, Smyth and Kirkpatrick (2006), on a waveguide bore.

Units are SI. The reed's displacement is positive downstream, and the channel is shut where it is 0.
"""

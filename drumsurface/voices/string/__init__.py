"""Strings as digital waveguides, played through the control junctions of Berdahl, Niemeyer and Smith (2009).

Inside the kernels time is counted in samples, and the string's impedance R0 is one half. A force is then the velocity
that it gives the string, and a displacement is a sum of velocities.
"""

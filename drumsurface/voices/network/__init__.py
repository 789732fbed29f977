"""Networks of masses and springs, after Howard and Rimell's Cymatic (2004).

Inside the kernel time is counted in steps, mass in kilograms, and displacement in what a microphone makes full scale.
"""

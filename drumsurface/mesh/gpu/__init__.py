"""The GPU engines: one planner and one kernel source, and a thin device for each of OpenGL and CUDA.

Calls are noted on the host in a batch. A batch is one upload, some launches and one read-back, and usually one block.
"""

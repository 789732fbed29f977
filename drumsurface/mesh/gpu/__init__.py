"""The GPU engines: one planner and one kernel source, and a thin device for each of OpenGL and CUDA.

Calls are noted on the host in a batch, which is usually one block. The batches of all engines go to the device in one
submission: one upload, a few launches for each, and one read-back.
"""

"""Tests of the real CuPy. Those marked `mock` need tests/mockgpu/run, and the others run on any GPU."""

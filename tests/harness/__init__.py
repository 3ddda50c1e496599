"""Runs the CUDA path without a GPU: real NVRTC, and a stand-in for CuPy that runs kernels on the host."""

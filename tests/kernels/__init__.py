"""Tests of gpu_maxplus.kernels."""

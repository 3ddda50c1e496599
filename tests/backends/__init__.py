"""Tests of gpu_maxplus.backends."""

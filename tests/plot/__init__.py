"""Tests of gpu_maxplus.plot."""

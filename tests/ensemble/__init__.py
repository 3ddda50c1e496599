"""Tests of gpu_maxplus.ensemble."""

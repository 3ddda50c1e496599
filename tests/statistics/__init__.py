"""Tests of gpu_maxplus.statistics."""

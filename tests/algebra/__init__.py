"""Tests of gpu_maxplus.algebra."""

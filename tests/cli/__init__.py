"""Tests of gpu_maxplus.cli."""

"""Tests of gpu_maxplus.files."""

"""Tests of gpu_maxplus.model."""

"""Tests of gpu_maxplus.automata."""

"""Tests of gpu_maxplus.store, and of the sinks that write one."""

"""Builds the CUDA flavour of the kernels without a GPU: with the real NVRTC, and for the host under sanitizers."""

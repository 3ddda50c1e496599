"""float32 products against tropical-gemm, and against the core's peak, on one thread each."""

import ctypes
import os
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gpu_maxplus as gm
from gpu_maxplus.backends import compiler
from gpu_maxplus.kernels import Program

from .harness import Row, race, require_equal

# Twelve independent chains of add and max, all in registers.
PEAK = """
extern "C" __attribute__((visibility("default"))) double peak(long rounds, float seed) {
    Lane sums[12], step = splat(seed), base = splat(seed + 1);
    for (int i = 0; i < 12; ++i) sums[i] = splat(seed + i);
    for (long round = 0; round < rounds; ++round) {
        UNROLL
        for (int i = 0; i < 12; ++i) {
            asm volatile("" : "+v"(base));
            sums[i] = larger(sums[i], base + step);
        }
    }
    for (int i = 1; i < 12; ++i) sums[0] += sums[i];
    return 12.0 * LANES * rounds + 0 * get(sums[0], 0);
}
"""


def peak() -> Callable[[], float]:
    """A call that does nothing but add and max, and returns how many of each."""
    source = Program.of("matmul", VALUE=2, SIMD=1, MIN_PLUS=0).source + PEAK
    function = ctypes.CDLL(str(compiler.build(source, compiler.usual_command()))).peak
    function.restype = ctypes.c_double
    return partial(function, ctypes.c_long(10**6), ctypes.c_float(1))


def against_tropical_gemm() -> Iterator[Row]:
    os.environ["RAYON_NUM_THREADS"] = "1"
    import tropical_gemm as peer

    def one_by_one(a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
        return [peer.maxplus_matmul(x, y) for x, y in zip(a, b)]

    def batched(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return peer.maxplus_matmul_batched_with_argmax(a, b)[0]

    gpu = "cuda" in gm.testing.available_backends()
    for batch, n, target in ((1, 256, 1.5), (1, 1024, 1.5), (4096, 16, 5)):
        a, b = np.random.default_rng(0).random((2, batch, n, n), dtype=np.float32)
        for backend in ("native", *(["cuda"] if gpu else [])):
            calls = [
                partial(gm.matmul, a, b, backend=backend, threads=1),
                partial(one_by_one, a, b),
                partial(batched, a, b),
            ]
            (ours, found), *peers, (idle, count) = race(*calls, peak(), in_a_row=1 if n > 256 else 10)
            for _, answer in peers:
                require_equal(f"products of {n}", found, np.reshape(answer, found.shape))
            native, theirs = backend == "native", min(seconds for seconds, _ in peers)
            busy = idle / count * batch * n**3 / ours
            missed = " (70% MISSED)" if batch == 1 and busy < 0.7 else ""
            share = f", {busy:.0%} of peak{missed}" if native else ""
            yield Row(f"{backend}, {batch:,} × {n}×{n}{share}", ours, theirs, target if native else None)

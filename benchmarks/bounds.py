"""What no kernel can avoid, timed beside the job: the fixed random stream, fresh memory, and the store's format.

Each floor does only part of its job. So the peer's time over the floor's is more than the job can ever reach.
"""

import ctypes
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import google_crc32c
import numpy as np
from numcodecs import Blosc

import gpu_maxplus as gm
from cpu_reference.samplers import Table
from gpu_maxplus.backends import compiler, programs
from gpu_maxplus.experiments.describe import describe

from .ensembles import lemon
from .harness import duration, figure, race
from .loops import EXPONENTIAL, growth, quickest_generator

FLOORS = """
constexpr Stream XI_STREAM = Stream(0), TAU_STREAM = Stream(1);

template <class F>
INLINE void each_source(long members, F&& f) {
    const i32 seed[] = {i32(members), 0};
    const Keys keys(seed);
    Word low;
    repeat<0, LANES>([&](int lane) { low[lane] = lane; });
    for (long first = 0; first < members; first += LANES) f(Source{&keys, low + u32(first), Word{}}, first);
}

// The 40 integers of a member, from 3 blocks, and its 3 columns of results
KERNEL integers(long members, u32 range, i64* columns) {
    each_source(members, [&](const Source& source, long first) {
        Word words[4], sum{}, digit;
        repeat<0, 3>([&](u32 block) {
            source.block(words, block ? TAU_STREAM : XI_STREAM, block / 2, 0u);
            repeat<0, 4>([&](int j) {
                auto rest = spread_out(words[j]);
                repeat<0, 6>([&](int k) {
                    if (block ? 24 * (block - 1) + 6 * j + k < 30 : k < 4 && 4 * j + k < 10)
                        multiply(rest, range, digit, rest), sum += digit;
                });
            });
        });
        repeat<0, 3>([&](int column) { store(columns + column * members + first, to_lane(sum)); });
    });
}

// The 11 blocks of a cycle, and one read of the table for each of its 40 draws
KERNEL tables(long cycles, const u32* table, u32 shift, i64* out) {
    Word sum{};
    each_source(cycles, [&](const Source& source, long) {
        Word words[11][4];
        for (u32 block = 0; block < 11; ++block) source.block(words[block], TAU_STREAM, block, 0u);
        for (int draw = 0; draw < 40; ++draw) sum += gather(table, words[draw / 4][draw % 4] >> shift);
        sum += words[10][0];
    });
    store(out, to_lane(sum));
}
"""
NATIVE = {"backend": "native", "threads": 1}


def _row(job: str, ours: float, floor: float, ratio: Callable[[float], float], target: float) -> str:
    return _line(job, (ours, floor), (ratio(ours), ratio(floor), target))


def _line(job: str, times: tuple[float, ...], ratios: tuple[float, ...]) -> str:
    return f"| {' | '.join([job, *map(duration, times), *map(figure, ratios)])} |"


def floors() -> Iterator[str]:
    yield "| job | ours | floor | our ratio | the floor's | aim |\n" + "| --- " * 6 + "|"
    ring, members = gm.ring(10), 2_000_000
    paper = describe(ring, measures="cycletime")
    source = programs.ensemble(programs.Problem.of(paper.model, paper.measures)).source + FLOORS
    library = ctypes.CDLL(str(compiler.build(source, compiler.usual_command())))

    def integers(count: int = members) -> np.ndarray:
        columns = np.zeros((3, count), np.int64)
        library.integers(ctypes.c_long(count), 10, columns.ctypes)
        return columns

    run = partial(gm.simulate, ring, members=members, **NATIVE)
    (ours, _), (floor, _), (peer, means) = race(
        partial(run, measures="cycletime"), integers, lemon(ring, 30_000)
    )
    job = "cycletime against LEMON; the floor draws the delays and fills the columns"
    yield _row(job, ours / members, floor / members, lambda seconds: peer / len(means) / seconds, 100)

    table = describe(ring, xi="exponential(1)", redraw=True).model.weights.terms[0].sampler
    assert isinstance(table, Table)
    rows = table.words
    cycles = 2048 * 1000
    out = np.zeros(16, np.int64)
    (ours, _), (floor, _), (peer, _) = race(
        partial(gm.lyapunov, ring, members=2048, steps=1000, threads=1, **EXPONENTIAL),
        partial(library.tables, ctypes.c_long(cycles), rows.ctypes, 33 - len(rows).bit_length(), out.ctypes),
        partial(growth, 10, 512, 1000, quickest_generator()),
    )
    job = "a redrawn cycle against Numba; the floor makes the random words and reads the table"
    yield _row(job, ours / cycles, floor / cycles, lambda seconds: 4 * peer / cycles / seconds, 3)

    def compressed() -> None:
        runs, packer = run(), Blosc("lz4", 1, Blosc.SHUFFLE)
        for column in (runs[name].values for name in runs.variables):
            for chunk in np.array_split(column, 8):
                google_crc32c.value(packer.encode(chunk))
                google_crc32c.extend(0, chunk)

    with tempfile.TemporaryDirectory() as folder:
        paths = (Path(folder, f"{n}.zarr") for n in range(99))
        (ours, _), (floor, _), (peer, _) = race(lambda: run(store=next(paths)), compressed, run, rounds=5)
    job = "a store against memory; the floor compresses and checks, and writes no file"
    yield _row(job, ours / members, floor / members, lambda seconds: seconds * members / peer, 1.5)

    with ThreadPoolExecutor(2) as pool:
        many = partial(run, members=10 * members, measures="cycletime")
        timed = race(
            many,
            partial(many, threads=2),
            lambda: list(map(integers, [5 * members] * 2)),
            lambda: list(pool.map(integers, [5 * members] * 2)),
            rounds=7,
        )
    one, two, floor_one, floor_two = (seconds / (10 * members) for seconds, _ in timed)
    job = "two threads against one; the floor is the first, on two threads that share nothing"
    yield _line(job, (two, floor_two), (one / two, floor_one / floor_two, 1.7))

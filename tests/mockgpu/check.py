"""./run python check.py [SECTION ...]: the cuda back end and CuPy inputs against NumPy. Exits 1 on any difference."""

import sys
import tempfile
import time
import traceback

import cupy as cp
import numpy as np

import gpu_maxplus as gm

failures = 0


def plain(x):
    """Any result as nested lists of bytes and text, to compare bit for bit."""
    if isinstance(x, cp.ndarray | np.ndarray | np.generic):
        x = cp.asnumpy(x)
        return [str(x.dtype), x.shape, x.tolist() if x.dtype.kind in "OU" else x.tobytes()]
    if hasattr(x, "data_vars"):
        return [(name, plain(x[name].values)) for name in x.variables]
    return [plain(item) for item in x] if isinstance(x, tuple | list) else repr(x)


def outcome(call):
    try:
        return plain(call()), None
    except Exception as error:
        own = [
            frame for frame in traceback.extract_tb(error.__traceback__) if "gpu_maxplus" in frame.filename
        ]
        where = f" at {own[-1].filename.rpartition('gpu_maxplus/')[2]}:{own[-1].lineno}" if own else ""
        return f"{type(error).__name__}: {error}", where


def same(name, on_gpu, on_host):
    """Both give the same bits, or the same error."""
    global failures
    start = time.time()
    (found, where), (expected, _) = outcome(on_gpu), outcome(on_host)
    if found == expected:
        print(
            f"ok    {name} ({time.time() - start:.0f} s){f' [both: {found[:70]}]' if where else ''}",
            flush=True,
        )
    else:
        failures += 1
        print(
            f"FAIL  {name}\n   gpu: {str(found)[:300]}{where or ''}\n  host: {str(expected)[:200]}",
            flush=True,
        )


def simulated(name, network, backend="cuda", **model):
    def run(which, expected):
        runs = gm.simulate(network, **{"members": 131} | model, backend=which)
        assert runs.attrs["backend"] == expected
        return runs

    same(name, lambda: run(backend, "cuda"), lambda: run("numpy", "numpy"))


def given(name, function, *arrays, view=lambda a: a, **options):
    """CuPy arrays against the same NumPy arrays. `view` is taken after the upload."""
    host = (
        {}
        if function not in (gm.matmul, gm.power, gm.star, gm.plus, gm.residual, gm.evaluate)
        else {"backend": "numpy"}
    )
    same(
        name,
        lambda: function(*(view(cp.asarray(a)) for a in arrays), **options),
        lambda: function(*map(view, arrays), **options | host),
    )


def holed(shape, low=-9, high=9, density=0.7, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < density, rng.integers(low, high + 1, shape), -np.inf)


def whole(array, dtype):
    return np.where(np.isinf(array), np.iinfo(dtype).min, np.where(np.isinf(array), 0, array).astype(dtype))


def models():
    ring = gm.ring(10)
    for members in (1, 33, 127, 129, 4099):
        simulated(f"ring of 10, {members} members", ring, members=members)
    simulated("auto", ring, backend="auto")
    simulated("keep=False", ring, members=20_001, keep=False)
    simulated("until_se", ring, members=None, until_se=0.05)
    simulated(
        "stragglers, past both passes", gm.ring(4), xi="uniform(0,0.3)", tau="exponential(3)", resolution=1e-3
    )
    simulated("torus, each cell's cycletime", gm.torus(3, 3), measures=["cycletimes", "cyclicity"])
    simulated(
        "keep=False, too many values for the table",
        gm.complete(2),
        tau="exponential(1)",
        redraw=True,
        steps=9,
        burn_in=1,
        members=6001,
        keep=False,
    )
    simulated("reducible", gm.random_network(12, 2, seed=1))
    simulated("scheme", gm.ring(7), rule=110, scheme="random-order", steps=12)
    with tempfile.TemporaryDirectory() as folder:
        for keep in (True, False):

            def stored(backend, keep=keep):
                store = f"{folder}/{backend}-{keep}.zarr"
                gm.simulate(ring, members=300, store=store, keep=keep, backend=backend)
                return gm.simulate(ring, members=701, store=store, keep=keep, backend=backend).load()

            same(f"store, extended, keep={keep}", lambda: stored("cuda"), lambda: stored("numpy"))


def algebra():
    a, b = holed((6, 6), high=0), holed((6, 6), seed=1)
    for name, function, arrays, options in [
        ("add", gm.add, (a, b), {}),
        ("matmul", gm.matmul, (a, b), {}),
        ("matmul, vector", gm.matmul, (a, b[0]), {}),
        ("matmul, two vectors", gm.matmul, (a[0], b[0]), {}),
        ("matmul, batch broadcast", gm.matmul, (holed((2, 1, 3, 3)), holed((4, 3, 3))), {}),
        ("matmul, tiled", gm.matmul, (holed((67, 20)), holed((20, 131))), {}),
        ("matmul, no rows", gm.matmul, (a[:0], b), {}),
        ("matmul, no depth", gm.matmul, (a[:, :0], b[:0]), {}),
        ("matmul, NaN", gm.matmul, (a, np.where(b == b.max(), np.nan, b)), {}),
        ("matmul, bool", gm.matmul, (a > -3, b), {}),
        ("matmul, complex", gm.matmul, (a.astype(complex), b), {}),
        ("power 0", gm.power, (a,), {"k": 0}),
        ("power 1", gm.power, (a,), {"k": 1}),
        ("power 5", gm.power, (a,), {"k": 5}),
        ("star", gm.star, (a,), {}),
        ("star, empty", gm.star, (a[:0, :0],), {}),
        ("star, by halves", gm.star, (holed((2, 35, 35), high=0, density=0.1),), {}),
        ("star, decimals", gm.star, (a / 10,), {}),
        ("star, computed floats", gm.star, (a / np.pi,), {}),
        ("star, positive circuit", gm.star, (b,), {}),
        ("plus", gm.plus, (a,), {}),
        ("residual", gm.residual, (a, b), {}),
        ("residual, vector", gm.residual, (a, b[0]), {}),
        ("residual, decimals", gm.residual, (a / 10, b / 100), {}),
        ("residual, min-plus", gm.residual, (-a, -b), {"min_plus": True}),
    ]:
        given(name, function, *arrays, **options)
    given("matmul, transposed", gm.matmul, a, b, view=lambda m: m.T)
    given("matmul, strided backwards", gm.matmul, a, b, view=lambda m: m[::-2, ::2])
    given("matmul, broadcast view", gm.matmul, a[0], b[0], view=lambda m: np.broadcast_to(m, (6, 6)))
    given("star, transposed", gm.star, a, view=lambda m: m.T)
    same(
        "matmul, host by device",
        lambda: gm.matmul(a.tolist(), cp.asarray(b)),
        lambda: gm.matmul(a, b, backend="numpy"),
    )


def types():
    a, b = holed((6, 6), high=0), holed((6, 6), seed=1)
    tiny = np.float32([[1e-40, -1e-41], [-0.0, 3e-39]])
    given("matmul, float32 subnormals", gm.matmul, tiny, tiny)
    given("add, float32 subnormals", gm.add, tiny, tiny.T)
    given("matmul, float32 subnormals by float64", gm.matmul, tiny, np.zeros((2, 2)))
    given("matmul, float16", gm.matmul, a.astype("f2"), b.astype("f2"))
    given("matmul, int32", gm.matmul, whole(a, "i4"), whole(b, "i4"))
    given("matmul, int8 by float64", gm.matmul, whole(a, "i1"), b)
    given("matmul, uint64", gm.matmul, np.uint64([[1, 2]]), np.uint64([[3], [4]]))
    given("matmul, int32 through int64", gm.matmul, np.int32([[2**30]]), np.int32([[2**30 - 5]]))
    given("matmul, int32 overflow", gm.matmul, np.int32([[2**30]]), np.int32([[2**30]]))
    given("star, int32", gm.star, whole(a, "i4"))
    given("residual, int32", gm.residual, whole(a, "i4"), whole(b, "i4"))
    given("star, float32 decimals", gm.star, (a / 10).astype("f4"))
    given("evaluate, float32 decimals", gm.evaluate, (holed((9, 3, 3), density=1) / 10).astype("f4"))
    given("evaluate, float16", gm.evaluate, (holed((9, 3, 3), density=1) / 4).astype("f2"))
    given("evaluate, int32", gm.evaluate, holed((9, 3, 3), density=1).astype("i4"))


def inputs():
    full, a = holed((45, 3, 3), density=1), holed((4, 4), 1, 9, density=1)
    given("evaluate", gm.evaluate, full)
    given("evaluate, one matrix", gm.evaluate, full[0])
    given("evaluate, transposed", gm.evaluate, full, view=lambda m: m.transpose(0, 2, 1))
    given("evaluate, members last", gm.evaluate, full.T.copy(), view=lambda m: m.T)
    given("evaluate, strided", gm.evaluate, full, view=lambda m: m[::-2])
    given("evaluate, broadcast", gm.evaluate, full[0], view=lambda m: np.broadcast_to(m, (5, 3, 3)))
    given("evaluate, decimals", gm.evaluate, full / 10)
    given("evaluate, computed floats", gm.evaluate, full / np.pi)
    given("evaluate, one arc missing", gm.evaluate, np.where(np.arange(9).reshape(3, 3) == 1, -np.inf, full))
    given("evaluate, reducible", gm.evaluate, holed((45, 3, 3), density=0.4))
    given("evaluate, no arcs", gm.evaluate, np.full((2, 3, 3), -np.inf))
    given("evaluate, empty", gm.evaluate, full[:0])
    given("evaluate, bool", gm.evaluate, full > 0)
    given("evaluate, NaN", gm.evaluate, np.where(full == 3, np.nan, full))
    same(
        "evaluate on NumPy",
        lambda: gm.evaluate(cp.asarray(full), backend="numpy"),
        lambda: gm.evaluate(full, backend="numpy"),
    )
    same(
        "evaluate, a list of matrices",
        lambda: gm.evaluate(list(cp.asarray(full))),
        lambda: gm.evaluate(list(full)),
    )
    given("evaluate, x0", lambda x0: gm.evaluate(full, x0=x0), np.arange(3.0))
    given("analyse", lambda m: gm.analyse(m).eigenvectors, a)
    given("cycle_ratio", gm.cycle_ratio, a)
    given("cycle_ratio, tokens", gm.cycle_ratio, a, np.ones((4, 4), int))
    given("orbit", lambda m, x0: gm.orbit(m, 5, x0=x0), a, np.arange(4.0))
    given("orbit, stack", gm.orbit, full)
    given("automaton", lambda m: gm.automaton(m, "parity", steps=5).states, a)
    given(
        "automaton, state",
        lambda m, s: gm.automaton(m, "parity", s, steps=5).states,
        a,
        np.uint8([1, 0, 0, 1]),
    )
    given("simulate, xi", lambda xi: gm.simulate(gm.ring(4), xi, members=3, backend="numpy"), np.arange(4.0))
    given("from_adjacency", gm.Network.from_adjacency, a > 2)


SECTIONS = {section.__name__: section for section in (models, algebra, types, inputs)}
if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
    sys.exit(f"{failures} differences" if failures else 0)

import numpy as np
import pytest

import gpu_maxplus as gm

from .. import brute, cases

e = -np.inf
TYPES = ["f4", "f8", "i4", "i8"]


@pytest.fixture(autouse=True)
def on_numpy(monkeypatch):
    monkeypatch.setenv("GPU_MAXPLUS_BACKEND", "numpy")


def typed(array, dtype, sign=1):
    """A float array, or its mirror image in min-plus, in another type."""
    array = sign * np.array(array, dtype=float)
    if dtype[0] == "f":
        return array.astype(dtype)
    whole = np.where(np.isinf(array), 0, array).astype(dtype)
    return np.where(array == e, np.iinfo(dtype).min, np.where(array == -e, np.iinfo(dtype).max, whole))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("dtype", TYPES)
def test_against_the_definitions(dtype, sign):
    def same(found, expected):
        assert found.dtype == dtype
        np.testing.assert_array_equal(found, typed(expected, dtype, sign))

    kind = {"min_plus": sign < 0}
    for a, b in zip(cases.holed(15, 4, 0.5, -9, 0), cases.holed(15, 4, 0.8, seed=1)):
        x, y = typed(a, dtype, sign), typed(b, dtype, sign)
        powers = [gm.identity(4).tolist()]
        while len(powers) < 7:
            powers.append(brute.product(powers[-1], a.tolist()))
        same(gm.identity(4, dtype, **kind), powers[0])
        same(gm.add(x, y, **kind), np.maximum(a, b))
        same(gm.matmul(x, y, **kind), brute.product(a.tolist(), b.tolist()))
        for k in (0, 1, 6):
            same(gm.power(x, k, **kind), powers[k])
        same(gm.star(x, **kind), np.max(powers, axis=0))
        same(gm.plus(x, **kind), np.max(powers[1:], axis=0))
        bounds = [
            [min([b[k, j] - a[k, i] for k in range(4) if a[k, i] > e], default=-e) for j in range(4)]
            for i in range(4)
        ]
        same(gm.residual(x, y, **kind), bounds)
        same(gm.residual(x, y[:, 0], **kind), np.array(bounds)[:, 0])


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((3,), (3,)),
        ((2, 3), (3,)),
        ((3,), (5, 3, 2)),
        ((4, 1, 2, 3), (5, 3, 1)),
        ((0, 2, 3), (3, 2)),
        ((2, 0), (0, 2)),
    ],
)
def test_shapes_are_numpys(left, right):
    assert (
        np.shape(gm.matmul(np.zeros(left), np.zeros(right)))
        == np.matmul(np.zeros(left), np.zeros(right)).shape
    )


def test_broadcasting_pairs_the_right_matrices():
    a, b = cases.holed(2, 3, 0.8), cases.holed(4, 3, 0.8, seed=1)
    assert gm.matmul(a[:, None], b).tolist() == [
        [brute.product(x, y) for y in b.tolist()] for x in a.tolist()
    ]


def test_epsilon_absorbs_and_nothing_wraps(backend):
    for dtype in ("i4", "f4"):
        eps = typed([[e]], dtype)
        assert (
            gm.matmul(eps, typed([[-3]], dtype), backend=backend)
            == gm.matmul(eps, eps, backend=backend)
            == eps
        )
    with pytest.raises(OverflowError, match="use int64"):
        gm.power(np.int32([[2**30]]), 2, backend="numpy")
    assert gm.matmul(np.int32([[2**30]]), np.int32([[2**30 - 5]])).item() == 2**31 - 5
    for large in (np.int64([[2**62]]), np.float32([[3e38]])):
        with pytest.raises(OverflowError):
            gm.matmul(large, large, backend=backend)


def test_mixed_types_keep_epsilon():
    eps = typed([e, 1], "i4")
    assert gm.add(eps, [e, 0.5]).tolist() == [e, 1] and gm.matmul(eps, np.int64([2**40, 0])) == 1
    assert gm.matmul([[None, 1]], np.uint8([200, 255])).tolist() == [256]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_decimals_are_exact(dtype):
    circuit = np.array([[e, 0.1, e], [e, e, 0.7], [-0.8, e, e]], dtype)
    assert np.array_equal(gm.plus(circuit), np.array([[0, 0.1, 0.8], [-0.1, 0, 0.7], [-0.8, -0.7, 0]], dtype))
    assert gm.residual(np.array([[0.1]], dtype), np.array([0.3], dtype)) == np.array(0.2, dtype)


def test_the_star_of_a_matrix_normalised_in_floats():
    for seed in range(20):
        p = np.random.default_rng(seed).integers(0, 50, (5, 5)) / 7
        s = gm.analyse(7 * p)
        column = gm.star(p - float(s.cycletime / 7))[:, s.critical_nodes[0]]
        assert np.allclose(7 * column, s.eigenvectors[0], rtol=0, atol=1e-9)


def test_a_large_star(host):
    a = cases.holed(2, 75, 0.05, -30, 0) + np.subtract.outer(*[np.arange(75) % 7 * 9] * 2)
    assert np.array_equal(gm.star(a, backend=host), gm.power(gm.add(a, gm.identity(75)), 75))


def test_a_positive_circuit_is_named():
    a = np.full((2, 40, 40), e)
    a[:, [35, 3, 20], [3, 20, 35]] = [[1, 1, -2], [1, 1, -1.5]]
    with pytest.raises(
        gm.CircuitError, match=r"3 → 35 → 20 → 3 of matrix \[1\] has the positive weight 0.5"
    ) as found:
        gm.star(a)
    assert found.value.circuit == [3, 35, 20]
    with pytest.raises(gm.CircuitError, match="negative weight -1"):
        gm.plus([[-1]], min_plus=True)
    with pytest.raises(gm.CircuitError, match="0 → 0"):
        gm.star([[np.pi * 1e-9, e], [1, -np.pi]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gm.matmul([[np.nan]], [[1]]), "A holds NaN"),
        (lambda: gm.add([1], [np.inf]), r"B holds \+inf"),
        (lambda: gm.matmul([[e]], [[1]], min_plus=True), "A holds -inf"),
        (lambda: gm.matmul(np.zeros((2, 3)), np.zeros((2, 3))), "cannot multiply"),
        (lambda: gm.matmul(np.zeros((2, 1, 1)), np.zeros((3, 1, 1))), "do not broadcast"),
        (lambda: gm.power([[1]], -1), "at least 0"),
        (lambda: gm.star(np.zeros((2, 3))), "square"),
        (lambda: gm.matmul([[1j]], [[1]]), "real numbers"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_host_arrays_of_other_libraries():
    class OnlyDLPack:
        def __init__(self, array):
            self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__

    class Sharded:
        def __dlpack_device__(self):
            raise BufferError

        def __array__(self, dtype=None, copy=None):
            return np.array([3, 2])

    assert gm.add(OnlyDLPack(np.array([1, 5])), Sharded()).tolist() == [3, 5]

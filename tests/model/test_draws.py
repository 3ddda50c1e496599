from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm
from cpu_reference.draws import Source, Stream
from cpu_reference.philox import philox
from cpu_reference.samplers import Integers, Table
from gpu_maxplus.experiments.describe import describe

from ..laws import CHANCE

ONES = 0xFFFFFFFF


@pytest.mark.parametrize(
    ("counter", "key", "words"),
    [  # Random123's known answers
        ((0, 0, 0, 0), 0, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ((ONES,) * 4, 2**64 - 1, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0_A4093822,
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox(counter, key, words):
    assert " ".join(f"{word:08x}" for word in philox(counter, key)) == words


@pytest.mark.parametrize("count", [2, 10, 30, 1024, 1025, 1_500_000_000])
def test_integers_follow_the_documented_stream(count):
    seed, member, cycle = 2**40 + 5, 2**33 + 9, 7
    digits = max(d for d in range(1, 9) if d == 1 or count**d <= 2**20)
    span = count**digits

    def draw(index):
        word, place = divmod(index, digits)
        for attempt in range(256):
            bits = int(
                philox((member % 2**32, member >> 32 | 1 << 16 | attempt << 24, word // 4, cycle), seed)[
                    word % 4
                ]
            )
            if bits * span % 2**32 >= 2**32 % span:
                return (bits * span >> 32) // count ** (digits - 1 - place) % count

    found = Integers(3, count, 2).draw(Source(seed, np.array([member])), Stream.TAU, 40, cycle)
    assert found[:, 0].tolist() == [3 + 2 * draw(index) for index in range(40)]


def test_wide_ranges_have_no_modulo_bias():
    draws = Integers(0, 3 * 2**29).draw(Source(0, np.arange(60_000)), Stream.XI, 1)[0]
    assert stats.chisquare(np.bincount(draws % 3)).pvalue > CHANCE  # without rejection: 3/8, 3/8, 1/4


@pytest.mark.parametrize("size", [1, 2, 5, 64, 1000])
def test_an_alias_table_keeps_every_weight_exactly(size):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        weights = 1 + rng.multinomial(2**32 - size, rng.dirichlet(np.full(size, 0.2 if seed else 1e12)))
        words = Table(np.arange(size), weights).words.astype(np.int64)
        room, below = 2**32 // len(words), np.arange(len(words))
        above, threshold = np.divmod(words, room)
        assert 0 <= threshold.min() <= threshold.max() <= room
        assert np.array_equal(
            np.bincount(below, threshold) + np.bincount(above, room - threshold, len(words)),
            np.pad(weights, (0, len(words) - size)),
        )


def test_the_papers_experiment():
    runs = gm.simulate(gm.ring(10), members=400_000, measures="cycletime", backend="numpy")
    row = gm.summary(runs).loc["cycletime"]  # the exact values come from a transfer matrix
    assert abs(row["mean"] - 34.491) < 5 * row["se"] and abs(row["sd"] - 3.279) < 0.025
    runs = gm.simulate(gm.ring(10), members=10_000, backend="numpy")
    assert abs((runs.period == 1).mean() - 0.89) < 0.02 and abs(runs.transient.mean() - 17) < 1


def draws_of(delay, **options):
    runs = gm.simulate(gm.ring(1, 1), delay, 0, 40_000, measures="cycletime", backend="numpy", **options)
    return runs.cycletime.values, runs.attrs["resolution"]


@pytest.mark.parametrize(
    ("delay", "law"),
    [
        ("uniform(2, 3.5)", stats.uniform(2, 1.5)),
        ("exponential(2)", stats.expon(scale=2)),
        *[
            (law, law)
            for law in (stats.gamma(2, scale=3), stats.norm(100, 1), stats.pareto(1.2), stats.lognorm(1))
        ],
    ],
)
def test_continuous_delays(delay, law):
    values, resolution = draws_of(delay)
    assert stats.kstest(values, law.cdf).pvalue > CHANCE
    assert np.allclose(values / resolution, np.rint(values / resolution), rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(3),
        stats.randint(2, 9),
        stats.binom(5, 0.3, loc=0.5),
        stats.rv_discrete(values=([0.1, 2, 7.25], [0.2, 0.5, 0.3])),
    ],
)
def test_discrete_delays(law):
    values, counts = np.unique(draws_of(law)[0], return_counts=True)
    assert abs(counts / counts.sum() - law.pmf(values)).max() < 0.0125 and law.pmf(values).all()


def test_rounding_is_to_the_nearest_and_the_tail_is_cut_as_documented():
    values, resolution = draws_of("uniform(0,1)", resolution=0.25)
    assert resolution == 0.25
    assert np.allclose(
        np.bincount((4 * values).astype(int)) / len(values), [1 / 8, 1 / 4, 1 / 4, 1 / 4, 1 / 8], atol=0.01
    )
    experiment = describe(gm.ring(3), xi="exponential(1)")
    assert (
        experiment.rounding.resolution == 0.001
        and abs(experiment.model.weights.terms[0].sampler.high / 1000 - 33 * np.log(2)) < 0.01
    )
    assert (
        abs(
            experiment.model.weights.terms[0].sampler.values
            @ experiment.model.weights.terms[0].sampler.weights
            / 2**32
            / 1000
            - 1
        )
        < 1e-7
    )


@pytest.mark.parametrize(
    ("xi", "tau", "answer"),
    [
        (0.1, 0.2, "3/10"),
        ("5.8", 2, "39/5"),
        ("1/3", Fraction(1, 2), "5/6"),
        (np.float32(0.1), 0, "1/10"),
        (0.1 + 0.2, 0, "3/10"),
        (np.pi, 0, "62831853/20000000"),
        ("7..7", "0", "7"),
        (0, 0, "0"),
        (1e-12, 0, "1e-12"),
    ],
)
def test_numbers_are_exact(xi, tau, answer):
    runs, answer = gm.simulate(gm.ring(3), xi, tau, 1, backend="numpy"), Fraction(answer)
    assert (runs.cycletime_num.item(), runs.cycletime_den.item()) == (answer.numerator, answer.denominator)
    assert runs.cycletime.item() == float(answer)


def test_scales_far_apart_or_far_from_one():
    assert describe(gm.ring(3), xi="exponential(3600)", tau="uniform(0,0.01)").rounding.resolution == 0.1
    assert abs(gm.analyse([[np.pi * 1e-9]]).cycletime / np.pi / 1e-9 - 1) < 1e-6


def test_arrays_and_self_loops():
    network = gm.Network.from_adjacency([[1, 1], [1, 0]])
    runs = gm.simulate(network, [1, 2.5], [[9, 20], [30, np.nan]], 1, tau_self=[0.25, 7], backend="numpy")
    assert gm.timing_matrix(runs, 0).tolist() == [[1.25, 21], [32.5, -np.inf]]
    plain, own = (
        gm.timing_matrix(gm.simulate(gm.ring(5), 0, members=1, backend="numpy", **o), 0)
        for o in ({}, {"tau_self": 99})
    )
    np.testing.assert_array_equal(own, np.where(np.eye(5), 99, plain))


def test_random_inputs_are_distinct_and_even():
    sources = Source(1, np.arange(30_000)).inputs(5, 3, False)[:3]
    assert (np.diff(sources, axis=0) > 0).all()
    counts = np.unique(sources, axis=1, return_counts=True)[1]
    assert len(counts) == 10 and stats.chisquare(counts).pvalue > CHANCE


class OnTime(stats.rv_continuous):
    """0 with the probability p, and otherwise exponential."""

    def _cdf(self, x, p):
        return np.where(x < 0, 0, 1 - (1 - p) * np.exp(-abs(x)))


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.poisson(0.8, loc=0.1), 0.9),
        (stats.poisson(0.8, 0.1), 0.9),
        (stats.bernoulli(0.3, loc=1.3), 1.6),
        (stats.binom(n=40, p=0.5, loc=np.e), 20 + np.e),
        (stats.randint(0, 3, loc=0.7), 1.7),
        (stats.hypergeom(20, 7, 12, loc=0.3), 4.5),
        (stats.geom(0.5, loc=-0.9), 1.1),
        (stats.rv_discrete(values=([0, 0.2], [0.5, 0.5]))(loc=0.1), 0.2),
        (stats.gamma(0.02), 0.02),
        (stats.gamma(0.002, scale=50), 0.1),
        (OnTime(a=0)(0.8), 0.2),
        (OnTime()(0.8), 0.2),
        (OnTime(a=0)(0.999, loc=2), 2.001),
    ],
)
def test_a_table_has_its_distributions_mean(law, mean):
    experiment = describe(gm.ring(1, 1), xi=law, tau=0)
    assert experiment.model.weights.terms[0].sampler.values @ (
        experiment.model.weights.terms[0].sampler.weights / 2**32
    ) / experiment.model.scale == pytest.approx(mean, rel=5e-4)


def test_a_table_that_is_off_its_cdf_is_refused():
    short, wavy, lossy = stats.expon(), stats.expon(), stats.poisson(3)
    short.isf = lambda share: 3.0
    wavy.cdf = lambda x: stats.expon.cdf(x) + 0.01 * np.sin(50 * x) * (abs(x - 2) < 1)
    lossy.cdf = stats.poisson(3.01).cdf
    for law in (short, wavy, lossy):
        with pytest.raises(ValueError, match="the table made for xi is off its cdf|cdf falls"):
            describe(gm.ring(3), xi=law)

"""A delay of its own for each cell or arc, and the forms that a delay can take."""

import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.batch import Batch

from ..laws import assert_follows

MEMBERS = 20_000


def drawn(cells, **delays):
    """Each of so many self-loops' weights, as (cells, members)."""
    e = describe(gm.ring(cells, 1), **{"xi": 0, "tau": 0} | delays).model
    return Batch(e, np.arange(MEMBERS)).systems().weights / e.scale


@pytest.mark.parametrize(
    ("sample", "cdf"),
    [
        (np.zeros(MEMBERS), lambda x: x >= 1 / 3),
        (np.full(MEMBERS, 0.334), lambda x: x >= 1 / 3),
        (np.arange(MEMBERS) % 6 + 4.25, stats.randint(4, 10).cdf),
        (stats.expon(scale=1.1).rvs(MEMBERS, 0), stats.expon.cdf),
    ],
)
def test_the_check_of_a_law_can_fail(sample, cdf):
    with pytest.raises(AssertionError):
        assert_follows(sample, cdf)


TEXTS = {
    "normal(50,2)": stats.norm(50, 2).cdf,
    "lognormal(1,0.5)": stats.lognorm(0.5, scale=np.e).cdf,
    "gamma(2,3)": stats.gamma(2, scale=3).cdf,
    "triangular(1,2,6)": stats.triang(0.2, 1, 5).cdf,
    "uniform(2,3)": stats.uniform(2, 1).cdf,
    "exponential(0.2)": stats.expon(scale=0.2).cdf,
    "on-time(0.8,exponential(5))": lambda x: (x >= 0) * (0.8 + 0.2 * stats.expon(scale=5).cdf(x)),
    "on-time(0.5, 3..4)": stats.rv_discrete(values=([0, 3, 4], [0.5, 0.25, 0.25])).cdf,
    "on-time(0.9,2.5)": lambda x: 0.9 * (x >= 0) + 0.1 * (x >= 2.5),
    "4..9": stats.randint(4, 10).cdf,
    "1/3": lambda x: x >= 1 / 3,
}


def test_texts_alone_and_in_a_list():
    for (text, cdf), sample in zip(TEXTS.items(), drawn(len(TEXTS), xi=list(TEXTS))):
        assert_follows(sample, cdf)
        assert_follows(drawn(1, xi=text)[0], cdf)


def test_a_normal_is_cut_and_says_so():
    for xi in ("normal(1,1)", ["normal(1,1)"]):
        with pytest.warns(UserWarning, match="cut at 0.* 16%"):
            assert_follows(drawn(1, xi=xi)[0], stats.truncnorm(-1, np.inf, 1).cdf)


@pytest.mark.parametrize(
    "make",
    [
        lambda a: stats.expon(scale=a),
        lambda a: stats.gamma(a, loc=a, scale=2),
        lambda a: stats.norm(20 * a, a),
        lambda a: stats.poisson(a, loc=1),
        lambda a: stats.uniform(0, 10.0**a),
    ],
)
def test_array_parameters(make):
    sizes = np.array([0.5, 1, 3])
    for delay in (make(sizes), list(map(make, sizes))):
        for size, sample in zip(sizes, drawn(3, xi=delay)):
            assert_follows(sample, make(size).cdf)


def test_thousands_of_scales_share_a_table():
    scales = np.random.default_rng(0).uniform(1, 9, 5000)
    for xi in (stats.gamma(2, scale=scales), [f"gamma(2,{scale})" for scale in scales]):
        sampler = (e := describe(gm.ring(5000), xi=xi).model).weights.terms[0].sampler
        assert len(sampler.tables) == 1 and np.allclose(sampler.mean / e.scale, 2 * scales, rtol=1e-4)


def test_measured_delays():
    measured = stats.ecdf([0, 0, 0, 1.5, 1.5, 7.25])
    for xi in (measured, measured.cdf, [measured]):
        assert set(sample := drawn(1, xi=xi)[0]) == {0, 1.5, 7.25}
        assert_follows(sample, measured.cdf.evaluate)
    with pytest.raises(ValueError, match="censored"):
        drawn(1, xi=stats.ecdf(stats.CensoredData([1, 2], right=[3])))
    with pytest.raises(ValueError, match="negative"):
        drawn(1, xi=stats.ecdf([-1, 2]))


def test_the_newer_classes():
    mixture = stats.Mixture([stats.Uniform(a=0, b=1), stats.Normal(mu=30, sigma=2)], weights=[0.7, 0.3])
    for law in (mixture, stats.Binomial(n=9, p=0.3), stats.truncate(stats.Normal(), 0) * 3):
        assert_follows(
            drawn(1, xi=law)[0], (lambda x, law=law: law.cdf(np.floor(x))) if hasattr(law, "n") else law.cdf
        )
    for top, sample in zip((2, 9), drawn(2, xi=stats.Uniform(a=1, b=np.array([2, 9])))):
        assert_follows(sample, stats.Uniform(a=1, b=top).cdf)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (stats.poisson, {"mu": 3}),
        (stats.triang, {"c": 0.3}),
        (stats.loguniform, {"a": 1, "b": 10}),
        (stats.wald, {}),
        (stats.zipfian, {"a": 1.25, "n": 10}),
    ],
)
def test_a_family_made_into_a_newer_class(family, shapes):
    law = stats.make_distribution(family)(**shapes)
    for xi in (law, [law]):
        assert_follows(drawn(1, xi=xi)[0], family(**shapes).cdf)


def test_a_shape_that_is_a_vector():
    law = stats.poisson_binom([0.1, 0.9])
    assert_follows(drawn(2, xi=[law, 1])[0], law.cdf)
    assert_follows(drawn(2, xi=stats.poisson_binom([0.1, 0.9], loc=[0, 10]))[1] - 10, law.cdf)


@pytest.mark.parametrize(
    "law", [stats.expon(1, -1), stats.uniform(5, -1), stats.gamma(-2), stats.norm(0, 1), stats.poisson(2, -1)]
)
def test_one_check_alone_and_in_a_list(law):
    for xi in (law, [law], [1, law]):
        with pytest.raises(ValueError, match="negative|not finite"):
            drawn(np.size(xi), xi=xi)


def test_a_delay_for_each_arc_goes_to_that_arc():
    low = np.array([[10, 20], [30, 40]])
    runs = gm.simulate(gm.complete(2), 0, stats.uniform(low, 1), 5, backend="numpy")
    assert (np.floor(gm.timing_matrix(runs, 4)) == low).all()
    arcs = gm.Arcs(2, np.array([1, 0, 0]), np.array([1, 1, 0]), np.array(["uniform(1,2)", 5, "7..7"], object))
    runs = gm.simulate(arcs, tau=[100, 200, "300..300"], factor=1, members=5, backend="numpy")
    assert np.floor(gm.timing_matrix(runs, 4)).tolist() == [[307, -np.inf], [205, 101]]


@pytest.mark.parametrize(
    ("xi", "message"),
    [
        (stats.expon(scale=[1, 2]), r"shape \(3,\)"),
        (stats.expon(scale=[1, -2, 3]), "not finite"),
        (stats.norm([9, 0, 9]), "negative"),
        (["1..3", "expo(1)", 2], "cannot read"),
        (["1..3", None, 2], "not finite"),
        ("on-time(1.5,2)", "probability"),
        ("triangular(3,2,1)", "a <= mode <= b"),
    ],
)
def test_refusals(xi, message):
    with pytest.raises(ValueError, match=message):
        drawn(3, xi=xi)

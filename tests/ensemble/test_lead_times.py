"""Throughput, lead time and work in progress; arrivals and cards; the time under repair."""

import numpy as np
import pytest
import simpy

import gpu_maxplus as gm

from ..conftest import slow_but

MEASURES = ["throughput", "lead_time", "wip"]
BREAKING = gm.line(
    ["exponential(1)", "exponential(rate=1.1)", "exponential(rate=0.9)"],
    [4, 3],
    mtbf=[50, 30, 80],
    mttr=[8, 5, 6],
)
EXACT = {
    "breakdowns": (BREAKING, [0.632378, 10.27604, 6.49835]),
    "cards": (gm.line(["exponential(2)"] * 4, np.inf, cards=5), [5 / 16, 16, 5]),
    "arrivals": (gm.line(["exponential(4)"], arrivals="exponential(5)"), [0.2, 20, 4]),
    "arrivals at equal machines": (
        gm.line(["exponential(1)"] * 3, np.inf, arrivals="exponential(2)"),
        [0.5, 6, 3],
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", slow_but(["breakdowns"], EXACT))
def test_exact_values(kernels, name):
    line, exact = EXACT[name]
    table = gm.summary(
        gm.lyapunov(line, measures=MEASURES, members=2000, burn_in=1000, backend=kernels), measures=MEASURES
    )
    assert (abs(table["mean"] - exact) < 4.5 * table["se"]).all() and (
        table["se"] < 0.01 * table["mean"]
    ).all()


def test_throughput_is_no_mean_of_reciprocals():
    runs = gm.lyapunov(
        gm.line(["exponential(1)"]), measures=MEASURES, steps=120, burn_in=5, members=40_000, backend="numpy"
    )
    se = float(runs.throughput.std()) / 200
    assert abs(runs.throughput.mean() - 1) < 5 * se < 0.35 * ((1 / runs.cycletime).mean() - 1)
    with pytest.warns(gm.ConvergenceWarning, match="4 parts are too few for the throughput"):
        gm.lyapunov(
            gm.line(["exponential(1)"]),
            measures="throughput",
            steps=4,
            burn_in=0,
            members=9000,
            backend="numpy",
        )


def in_simpy(times, gaps, places, cards):
    """When each part enters and leaves. `times` is (parts, machines)."""
    env, (parts, count) = simpy.Environment(), times.shape
    machines = [simpy.Resource(env) for _ in range(count)]
    buffers = [simpy.Resource(env, min(n, parts)) if n else None for n in places]
    free_cards, entered, left = simpy.Resource(env, cards or parts), np.zeros(parts), np.zeros(parts)

    def part(k):
        yield env.timeout(0 if gaps is None else gaps[: k + 1].sum())
        with free_cards.request() as card:
            yield card
            entered[k] = env.now
            held = machines[0].request()
            yield held
            if gaps is None and not cards:
                entered[k] = env.now
            for i in range(count):
                yield env.timeout(times[k, i])
                for resource in filter(None, [buffers[i], machines[i + 1]] if i + 1 < count else []):
                    following = resource.request()
                    yield following
                    held.resource.release(held)
                    held = following
            held.resource.release(held)
            left[k] = env.now

    for k in range(parts):
        env.process(part(k))
    env.run()
    return entered, left


@pytest.mark.filterwarnings("ignore::gpu_maxplus.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(12))
def test_members_against_simpy(seed):
    rng, count = np.random.default_rng(seed), 1 + seed % 4
    places, cards = rng.choice([0, 1, 3, np.inf], count - 1).tolist(), [None, 1, 4][seed % 3]
    arrivals = "exponential(3)" if seed % 2 else None
    line = gm.line(
        [f"gamma(2,{rng.integers(5, 15) / 10})" for _ in range(count)], places, arrivals=arrivals, cards=cards
    )
    runs = gm.lyapunov(line, measures=MEASURES, members=1, steps=31, burn_in=9, seed=seed, backend="numpy")
    drawn = gm.draws(runs, steps=40).weight.values[0]
    entered, left = in_simpy(drawn[:, :count], drawn[:, -1] if arrivals else None, places, cards)
    assert runs.lead_time.item() == pytest.approx((left - entered)[9:].mean())
    spans = np.diff(left[[8, 23, 39]])
    assert runs.throughput.item() == pytest.approx(
        2 * 31 / spans.sum() - (15**2 / spans[0] + 16**2 / spans[1]) / 31
    )


@pytest.mark.filterwarnings("error")
def test_parts_that_pile_up_are_warned_of():
    few = {"members": 20, "steps": 200, "backend": "numpy"}
    for gap in ("exponential(3)", "exponential(4)"):
        with pytest.warns(gm.ConvergenceWarning, match="arrive at least as fast"):
            gm.lyapunov(gm.line(["exponential(4)"], arrivals=gap), measures="lead_time", **few)
    with pytest.warns(
        gm.ConvergenceWarning, match="arrive at least as fast"
    ):  # each machine alone would keep up
        gm.lyapunov(gm.line(["exponential(4)"] * 2, arrivals=5), **few)
    with pytest.warns(gm.ConvergenceWarning, match="pile up in a buffer"):
        gm.lyapunov(gm.line(["exponential(1)", "exponential(2)"], np.inf), measures="wip", **few)
    assert gm.lyapunov(gm.line([4], arrivals=4), measures="wip", **few).wip.mean() == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_lead_time_that_has_not_settled():
    queue, call = (
        gm.line(["exponential(1)"], arrivals="exponential(1.08)"),
        {"measures": "lead_time", "backend": "numpy"},
    )
    with pytest.warns(gm.ConvergenceWarning, match="moves the lead_time"):
        gm.lyapunov(queue, **call, members=2000, steps=300)
    row = gm.summary(gm.lyapunov(queue, **call, members=500, steps=300, burn_in="auto")).loc["lead_time"]
    assert abs(row["mean"] - 13.5) < 4.5 * row["se"]


def test_in_sweeps_stores_and_comparisons(tmp_path):
    lines = {n: gm.line(["uniform(1,3)"] * 3, 2, cards=n, arrivals="uniform(4,9)") for n in (1, 2)}
    call = {
        "measures": MEASURES,
        "redraw": True,
        "steps": 200,
        "backend": "numpy",
        "store": tmp_path / "runs.zarr",
    }
    gm.sweep(lines, members=10, **call)
    runs = gm.sweep(lines, members=30, **call)
    assert runs.attrs["gpu_maxplus_format"] == 4 and gm.testing.assert_reproducible(
        tmp_path / "runs.zarr", "numpy"
    )
    assert gm.summary(runs, against={"system": 1}).loc[(2, "lead_time"), "ci_low"] > 0
    gaps = (gm.draws(runs.sel(system=n), steps=3).weight[..., -1] for n in lines)
    assert np.array_equal(*gaps)


@pytest.mark.slow
def test_the_time_under_repair(kernels):
    table = gm.machines(gm.lyapunov(BREAKING, members=500, burn_in=500, backend=kernels))
    assert (abs(table["down"] - [0.10118, 0.09581, 0.05270]) < 4.5 * table["down_se"]).all()
    ax = gm.plot.machines(table)
    assert [bar.get_width() for bar in ax.containers[1]] == pytest.approx(100 * table["down"])
    assert (gm.machines(gm.lyapunov(gm.line([1, 2]), members=2))["down"] == 0).all()


def test_a_printed_line_shows_its_buffers_and_no_inner_cell():
    line = gm.line({"saw": 2, "drill": "1..3", "pack": 1}, [2, np.inf], cards=9)
    assert (
        "saw: 2; then a buffer with 2 places" in repr(line)
        and "no limit" in repr(line)
        and "9 parts" in repr(line)
    )
    assert "start" not in repr(line)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gm.line([1], cards=0), "cards must be"),
        (lambda: gm.line([1], arrivals=-1), "'arrivals'.*negative"),
        (lambda: gm.lyapunov(gm.ring(3), measures="lead_time"), "needs a production line"),
        (lambda: gm.simulate(gm.line([1]), measures="wip"), "needs redrawn delays"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()

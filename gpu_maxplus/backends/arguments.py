"""An experiment as the arrays that the kernels read (kernels/model.cuh)."""

import numpy as np

from cpu_reference.draws import Integers, Table

from ..kernels import Program
from ..model.experiment import Experiment
from .programs import VALUE_TYPES

Arrays = list[np.ndarray | None]


def _typed(array: np.ndarray | int | None, dtype: np.dtype | type) -> np.ndarray | None:
    return np.ascontiguousarray(array, dtype) if isinstance(array, np.ndarray) and array.size else None


def pack_numbers(e: Experiment) -> tuple[np.ndarray, np.ndarray]:
    """The structure Numbers, and the alias tables that it points into."""
    odd_scale = e.scale
    for prime in (2, 5):
        while odd_scale % prime == 0:
            odd_scale //= prime
    widest, awaited = e.network._degrees.max(), 1 if e.ranks is None else e.ranks.max()
    numbers = [e.network.cells, e.network.arcs, widest, awaited, e.scale, odd_scale, e.burn_in, e.steps]
    numbers += [
        e.state if isinstance(e.state, int) else 0,
        *((e.rule.chance, e.rule.size) if e.rule else (0, 0)),
    ]
    tables = np.zeros(0, dtype=np.int64)
    for sampler in (e.xi, e.tau, e.tau_self or Integers(0)):
        if isinstance(sampler, Table):
            numbers += [0, 0, 0, 0, 0, len(tables), 33 - len(sampler.alias).bit_length()]
            tables = np.append(tables, sampler.alias)
        else:
            span = sampler.count**sampler.per_word
            numbers += [sampler.low, sampler.count, sampler.step, span, 2**32 % span, 0, 0]
    return np.array(numbers, dtype=np.int64), tables


def model_arrays(e: Experiment, program: Program) -> Arrays:
    """MODEL_PARAMETERS up to `tables`."""
    numbers, tables = pack_numbers(e)
    net, value = e.network, VALUE_TYPES[program["VALUE"]]
    entry = np.uint64 if program["WIDE_TABLES"] else np.uint32
    sweeps = program.name == "ensemble" and not (program["RING"] or program["UNROLLED"])
    order = net._sweep_order if sweeps else None
    shape = [_typed(array, np.int32) for array in (net._starts, net._sources, e.ranks, order)]
    return [numbers, *shape, _typed(e.fixed, value), _typed(e.x0, value), _typed(tables, entry)]


def rule_arrays(e: Experiment) -> Arrays:
    assert e.rule is not None
    indices = [_typed(array, np.int32) for array in (e.rule.place, e.rule.offsets)]
    return [*indices, _typed(e.rule.entries, np.uint8), _typed(e.state, np.uint8)]

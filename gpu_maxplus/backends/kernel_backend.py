"""The back end that runs the kernels, on a GPU ("cuda") or on the host's cores ("native")."""

from collections.abc import Sequence

import numpy as np

from cpu_reference.cycles import Means
from cpu_reference.graph import Digraph

from .. import cuda_errors
from ..arrays.placement import DeviceArray, on_device
from ..kernels import Program
from ..model.model import Model
from ..outputs.base import Outputs, Result
from ..outputs.measures import MeasureSet
from . import checks, jobs, joint, products, programs, slices
from .base import Job, JointJob
from .device import Device, Load
from .interleaving import Table
from .tuning import Tuning

WIDEST_ROW = 2**16  # the most entries that one thread turns into ticks


class KernelBackend:
    def __init__(self, device: Device) -> None:
        self.device, self.name, self.workers, self.width = device, device.name, device.workers, device.width

    def __str__(self) -> str:
        return str(self.device)

    @property
    def tuning(self) -> Tuning:
        return self.device.tuning

    def compile(self, model: Model, outputs: Outputs[Result]) -> Job[Result]:
        return jobs.compile(model, outputs, self.device)

    def compile_joint(self, models: Sequence[Model], wanted: MeasureSet, members: int) -> JointJob:
        return joint.compile(models, wanted, members, self.device)

    def matmul(self, a: DeviceArray, b: DeviceArray, min_plus: bool) -> DeviceArray | None:
        with cuda_errors.explaining():
            checks.check_products(self.device, a.dtype, min_plus)
            return products.multiply(self.device, a, b, min_plus)

    def ticks(self, rows: DeviceArray, digits: int) -> tuple[np.ndarray, DeviceArray] | None:
        """As `Backend.ticks`.

        Rows that are on the GPU are converted on the caller's stream, and their ticks stay there.
        """
        if rows.shape[1] > WIDEST_ROW:
            return None
        checks.check_ticks(self.device, self._ticks)
        return self._ticks(rows, digits)

    def _ticks(self, rows: DeviceArray, digits: int) -> tuple[np.ndarray, DeviceArray]:
        device, (count, width) = self.device, rows.shape
        with cuda_errors.explaining() if on_device(rows) else device.in_use():
            floats = Table(device, device.upload(rows))
            ticks = Table(device, device.empty(rows.shape, np.int64))
            found = {"kinds": device.empty((count,), np.int32), "values": ticks.blank()}
            values = {"rows": floats.interleaved, "count": count, "width": width, "digits": digits, **found}
            device.launch(programs.ticks(), "ticks", device.threads(count), values)
            ticks.restore(found["values"])
            kinds = device.download(found["kinds"])
            return kinds, ticks.rows if on_device(rows) else device.download(ticks.rows)

    def means(self, graph: Digraph) -> Means:
        program = programs.graph(graph)
        checks.check_means(self.device, program, self._means)
        return self._means(graph, program)

    def _means(self, graph: Digraph, program: Program, first_budget: int | None = None) -> Means:
        device, arcs = self.device, len(graph.sources)
        with device.in_use():
            arrays = {"starts": graph.starts.astype(np.int32), "sources": graph.sources.astype(np.int32)}
            arrays["weights"] = graph.weights
            uploaded = {name: device.upload(array) for name, array in arrays.items() if array.size}
            tokens = device.upload(graph.tokens.copy()) if program["TOKENS"] else None
            results = {name: device.empty((graph.nodes,), np.int64) for name in ("num", "den", "potential")}
            values = {
                "cells": graph.nodes,
                "arcs": arcs,
                "tokens": tokens,
                **dict.fromkeys(arrays),
                **uploaded,
            }
            slicing = slices.Slicing(first_budget=first_budget)
            slices.run(device, program, Load(1, graph.nodes, arcs, False), {**values, **results}, slicing)
            return Means(graph, **{name: device.download(column) for name, column in results.items()})

"""A grid of experiments. A single run is the grid with no axes."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._version import __version__
from ..arrays.labels import distinct_texts
from ..outputs import measures
from .experiment import UNDER_REPAIR, Experiment

if TYPE_CHECKING:
    import xarray as xr

Label = float | str
Index = tuple[int, ...]
CELL_NAME = "cell_name"  # a coordinate that is no index, so that sel(cell=0) goes by position


def _is_number(name: Hashable) -> bool:
    return isinstance(name, int | np.integer) and not isinstance(name, bool) and abs(int(name)) < 2**63


@dataclass(frozen=True, eq=False)
class Study:
    axes: dict[str, list[Label]]  # each axis's labels: all numbers, or all text
    experiments: list[Experiment]  # in row-major order; all have the same measures

    @property
    def shape(self) -> Index:
        return tuple(map(len, self.axes.values()))

    @cached_property
    def points(self) -> dict[Index, Experiment]:
        return dict(zip(np.ndindex(self.shape), self.experiments))

    def labels_at(self, index: Index) -> dict[str, object]:
        return {axis: labels[place] for (axis, labels), place in zip(self.axes.items(), index)}

    @property
    def measures(self) -> tuple[str, ...]:
        return self.experiments[0].measures.names

    @property
    def columns(self) -> dict[str, np.dtype]:
        return self.experiments[0].measures.dtypes

    @cached_property
    def most_cells(self) -> int:
        return max(e.model.graph.cells for e in self.experiments)

    def dimensions(self, column: str) -> tuple[str, ...]:
        return (*self.axes, "member", *(["cell"] if column in measures.PER_CELL else []))

    def column_shape(self, column: str, members: int) -> Index:
        per_cell = column in measures.PER_CELL
        return (*self.shape, members, self.most_cells) if per_cell else (*self.shape, members)

    def attributes(self) -> dict[str, object]:
        """What all points have in common, for people to read."""
        facts = [
            {
                "cells": e.model.graph.cells,
                **e.all_labels,
                "seed": e.model.seed,
                "resolution": e.rounding.resolution,
                "max_steps": e.model.max_steps,
            }
            | (
                {"steps": e.model.window.steps, "burn_in": e.model.window.burn_in}
                if e.model.window.steps
                else {}
            )
            for e in self.experiments
        ]
        common = {key: value for key, value in facts[0].items() if all(f.get(key) == value for f in facts)}
        common.pop(UNDER_REPAIR, None)  # it is for `machines`, and not for people
        if "burn_in" not in common and any(e.finds_burn_in for e in self.experiments):
            common["burn_ins"] = [
                e.model.window.burn_in for e in self.experiments
            ]  # in the order of the points
        roundings = [e.rounding for e in self.experiments if e.rounding.is_rounded]
        if roundings:  # what was rounded comes first, so that a repr shows it
            coarsest = max(roundings, key=lambda rounding: rounding.resolution).words
            common = {"rounded": common.get("rounded", f"at the coarsest point, {coarsest}")} | common
        return common | {"gpu_maxplus_version": __version__}

    @cached_property
    def coordinates(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """The dimensions and their labels.

        Text has the type object, or xarray would refuse to add a variable to the store.
        """
        found: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
            axis: ((axis,), np.array(labels, object if isinstance(labels[0], str) else None))
            for axis, labels in self.axes.items()
        }
        return found | ({CELL_NAME: self._cell_names()} if self.columns.keys() & measures.PER_CELL else {})

    def _cell_names(self) -> tuple[tuple[str, ...], np.ndarray]:
        """The cells' names, along those axes of the sweep on which they differ. A cell with no name has its number."""
        graphs = [e.model.graph for e in self.experiments]
        if not any(graph.names for graph in graphs):
            return ("cell",), np.arange(self.most_cells)
        rows = [graph.names or range(graph.cells) for graph in graphs]
        if all(len(row) == self.most_cells and all(map(_is_number, row)) for row in rows):
            table = np.array(rows, np.int64)
        else:
            table = np.array(
                [distinct_texts(row) + [""] * (self.most_cells - len(row)) for row in rows], object
            )
        table = table.reshape(*self.shape, -1)
        differ = {axis: (table != table.take([0], place)).any() for place, axis in enumerate(self.axes)}
        kept = tuple(slice(None) if differs else 0 for differs in differ.values())
        return (*(axis for axis in self.axes if differ[axis]), "cell"), table[kept]

    def dataset(
        self, columns: Mapping[str, object], members: int, attributes: Mapping[str, object]
    ) -> "xr.Dataset":
        import pandas as pd
        import xarray as xr

        variables = {name: xr.Variable(self.dimensions(name), data) for name, data in columns.items()}
        return xr.Dataset(variables, {**self.coordinates, "member": pd.RangeIndex(members)}, attributes)

    def point_of(self, runs: "xr.Dataset") -> Experiment:
        """The experiment that a selection from this study's results has narrowed down to."""
        index = []
        for axis, labels in self.axes.items():
            if axis not in runs.coords or runs[axis].size != 1:
                raise ValueError(f"choose one point of the sweep first, as in runs.sel({axis}={labels[0]!r})")
            label = runs[axis].item()
            if label not in labels:
                raise ValueError(
                    f"these runs describe no {axis}={label!r}; use the Dataset that its sweep returned"
                )
            index.append(labels.index(label))
        return self.points[tuple(index)]

"""`python -m tests.lowest pins` prints the lowest declared versions. `check` runs the main jobs on those."""

import sys
import tempfile
import tomllib
from importlib import metadata
from pathlib import Path


def pins():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    return [
        wanted.replace(">=", "==") for wanted in project["dependencies"] + extras["export"] + extras["dask"]
    ]


def check():
    import pandas as pd
    import xarray as xr
    from distributed import Client
    from packaging.requirements import Requirement

    import gpu_maxplus as gm
    from gpu_maxplus.cli import main

    for pin in map(Requirement, pins()):
        assert metadata.version(pin.name) in pin.specifier, pin
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = {"network": gm.ring(10), "tau": "gamma(2,3)", "backend": "numpy"}
        gm.simulate(**model, members=500, store=folder / "runs.zarr")
        with Client(processes=False, n_workers=1, dashboard_address=None) as client:
            runs = gm.simulate(**model, members=2000, store=folder / "runs.zarr", client=client)
        xr.testing.assert_equal(gm.open_runs(folder / "runs.zarr"), gm.simulate(**model, members=2000))
        readers = {"csv": pd.read_csv, "parquet": pd.read_parquet, "nc": xr.load_dataset}
        for kind, read in readers.items():
            gm.export(runs, path := folder / f"runs.{kind}")
            assert read(path)["transient"].values.tolist() == runs.transient.values.tolist()
        line = str(Path(__file__).parents[1] / "docs/examples/line.csv")
        for words in (
            ["run", "--members", "2000"],
            ["run", "--system", line, "--factor", "uniform(0.7,1.3)", "--members", "500", "--critical"],
            ["plot", str(folder / "runs.zarr"), "--out", str(folder / "runs.png")],
        ):
            assert main(words) == 0, words


if __name__ == "__main__":
    print(*pins(), sep="\n") if sys.argv[1] == "pins" else check()

"""What each command does with its options."""

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import gpu_maxplus as gm

from .. import backends
from ..applications.stations import Built
from ..errors import BackendError, printable
from ..experiments.families import of_family
from ..files.lintim import find_activities
from ..files.results import writing
from ..files.results.reading import holds_results, is_table
from ..files.studies import read_options, take_reading, with_files
from ..files.systems import read
from ..files.tables.objects import with_weights
from ..model.options.declarations import OPTIONS, NamedNetwork
from ..model.options.signatures import chosen
from ..model.systems.arcs import in_one_line
from ..model.systems.networks import Network
from ..model.ticks.exact import as_fraction
from ..statistics.pairs import Against
from ..typing import Client, Runs, System
from . import output
from .report import TABLES, Report

Options = dict[str, Any]
# The plots of runs, by their --kind
OF_STORES = {
    "tail": "tail",
    "criticality": "criticality",
    "arcs": "critical_arcs",
    "machines": "machines",
    "s-curve": "s_curve",
    "tornado": "tornado",
}


def _take(options: Options, *names: str) -> Options:
    return {name: options.pop(name) for name in names if name in options}


def _system(options: Options, name: str) -> gm.Arcs:
    """Reads the system that an option names. That option, and those that say how to read it, leave `options`."""
    found = with_weights(read(options.pop(name), take_reading(options)))
    _say_how_it_was_read(found)
    return found


def _say_how_it_was_read(system: gm.Arcs) -> None:
    output.notice(f"read {in_one_line(system)}")


def _report(options: Options) -> Report:
    """Takes the options that say what to print, and checks them before any work."""
    over, shares = (
        [
            float(as_fraction(f"each number in --{name}", text))
            for text in options.pop(name, "").replace(",", " ").split()
        ]
        for name in ("over", "quantiles")
    )
    if not all(0 <= share <= 1 for share in shares):
        raise ValueError("--quantiles are shares from 0 to 1, as 0.999 is for 99.9%")
    if options.get("critical") and options.keys() & {"wait_for", "omega", "scheme"}:
        raise ValueError("--critical needs cells that wait for all inputs; leave one or the other out")
    tables = [name for name in TABLES if options.pop(name, False)]
    within = as_fraction("--within", options.pop("within")) if "within" in options else None
    intervals = options.pop("quantile_intervals", False)
    return Report(options.pop("json", False), tables, over, shares, intervals, within, _against(options))


def _against(options: Options) -> Against | None:
    text = options.pop("against", None)
    if text is None:
        return None
    axis, _, label = text.partition("=")
    return (
        {axis.replace("-", "_"): label} if label and axis.replace("-", "_") in OPTIONS else gm.open_runs(text)
    )


def _as_system(options: Options, report: Report) -> None:
    """Turns --line and --project into --system, and checks before any work that the report can be made."""
    for flag, kind in (("line", "machines"), ("project", "tasks")):
        if flag in options:
            if "system" in options:
                raise ValueError("give only one of --line, --project and --system")
            options |= {"system": options.pop(flag), "format": kind} | (
                {"redraw": True} if flag == "line" else {}
            )
    # The system must then bring its own timetable.
    if report.within is not None and "timetable" not in options:
        options.setdefault("measures", "lateness")
    if "timetable" in options or "lateness" in options.get("measures", ""):
        options["redraw"] = True
    if "file" in options:  # a sweep's file may say the rest
        return
    if "machines" in report.tables and ("system" not in options or options.get("format") == "tasks"):
        raise ValueError(
            "--machines needs a production line, given with --line; for any other system, use --critical"
        )
    if "tasks" in report.tables and ("system" not in options or options.get("format") == "machines"):
        raise ValueError(
            "--tasks needs a project, given with --project; for any other system, use --critical"
        )
    for flag in ("waits", "machines"):
        if flag in report.tables and "redraw" not in options:
            also = ", and a line as the system" if flag == "machines" else ""
            raise ValueError(f"--{flag} needs delays that are redrawn for every cycle{also}; add --redraw")


def _read_start(options: Options) -> None:
    if isinstance(options.get("x0"), str):
        times = [as_fraction("each time in --x0", text) for text in options["x0"].replace(",", " ").split()]
        options["x0"] = times[0] if len(times) == 1 else np.array(times)


def _network(options: Options) -> Network | System:
    """Takes the options that make the network, and reads the files that any option names."""
    loaded = with_files(options, Path(), _say_how_it_was_read)
    options.clear()
    options |= loaded
    return of_family(
        chosen(NamedNetwork, _take(options, *NamedNetwork.__annotations__)), options.get("seed", 0)
    )


@contextmanager
def _client(options: Options) -> Iterator[Client | None]:
    if "client" not in options:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise BackendError('--scheduler needs Dask: pip install ".[dask]"') from None
    address = options.pop("client")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise BackendError(
            f"no Dask scheduler answers at {address} ({error}); start one with 'dask scheduler'"
        ) from None
    try:
        with client:
            yield client
    except distributed.CancelledError as error:
        raise BackendError(f"the cluster gave up ({error}). With a store, the same command resumes") from None


def _run(function: Callable[..., Runs], report: Report, options: Options) -> None:
    file = options.pop("store") if is_table(options.get("store")) else None
    if file:
        writing.checked(file, options.get("overwrite", False))
    _read_start(options)
    with _client(options) as client:
        runs = function(client=client, **options)
        if file:
            gm.export(runs, file, overwrite=options.get("overwrite", False))
            output.notice(f"wrote {file}")
        report.print(runs, client=client, threads=options.get("threads"))


def run(options: Options) -> None:
    report = _report(options)
    _as_system(options, report)
    _run(partial(gm.simulate, _network(options)), report, options)


def sweep(options: Options) -> None:
    report = _report(options)
    _as_system(options, report)
    written = read_options(options.pop("file"), _say_how_it_was_read) if "file" in options else {}
    flags = with_files(options, Path(), _say_how_it_was_read)
    # A flag's list is always an axis.
    axes = {
        name: gm.axis(value) for name, value in flags.items() if isinstance(value, list) and name in OPTIONS
    }
    options = written | flags | axes
    if not options:
        raise ValueError("sweep needs lists, as in --cells 5,10,20, or a TOML file")
    _run(gm.sweep, report, options)


def export(options: Options) -> None:
    file = options.pop("file")
    gm.export(options.pop("store"), file, **options)
    output.notice(f"wrote {file}")


def summary(options: Options) -> None:
    _report(options).print(gm.open_runs(options["store"]), warned=False, measures=options.get("measures"))


def examples(options: Options) -> None:
    from .examples import write

    folder = Path(options["folder"]).expanduser()
    names = write(folder, options.get("overwrite", False))
    output.notice(f"wrote {len(names)} files to {folder}: {', '.join(names)}")


def analyse(options: Options) -> None:
    from ..algebra.analysis import facts_of
    from ..display import show

    as_json, everything, minimum = (options.pop(name, False) for name in ("json", "all", "minimum"))
    options["min_plus"] = minimum
    system = _system(options, "file")
    record = dict[str, object]()
    facts = dict[str, object]()
    _read_start(options)
    if system.tokens is not None or minimum:
        found = gm.cycle_ratio(
            system, minimum=minimum, **{k: options[k] for k in ("resolution", "backend") if k in options}
        )
        record = output.exact("cycle_ratio", found.ratio) | {"critical_circuit": found.circuit}
        facts = {
            "cycle ratio": show(found.ratio),
            "circuit": found.route,
            "its weight": found.weight,
            "its tokens": found.tokens,
        } | ({"rounded": found.rounded} if found.rounded else {})
    if not minimum:
        analysis = gm.analyse(system, **options)
        more = output.of_analysis(analysis, system.has_tokens, everything)
        record, facts = record | more[0], facts | more[1]
        if isinstance(system, Built):  # its inner cells mean nothing to its user
            facts = dict(facts_of(analysis))
    if as_json:
        output.print_json(
            {"cells": system.cells, **record, "names": system.names, "rounded": facts.get("rounded")}
        )
    else:
        output.print_facts(facts)


def plot(options: Options) -> None:
    from ..results.datasets import sweep_axes

    save, source = output.picture_saver(options.pop("out")), options["file"]
    picture: Callable[[], object]
    is_store = "://" in source or source.rstrip("/").endswith((".zarr", ".zip")) or Path(source).is_dir()
    if holds_results(source) or (is_store and not find_activities(Path(source))):
        runs = gm.open_runs(options.pop("file"))
        if options.get("kind") in OF_STORES:
            kind = options.pop("kind")
            own = _take(options, "measure") if kind == "tail" else {}
            picture = partial(getattr(gm.plot, OF_STORES[kind]), runs, **own)
        elif sweep_axes(runs):
            picture = partial(
                gm.plot.sweep, runs, against=_against(options), **_take(options, "measure", "x")
            )
        else:
            picture = partial(gm.plot.distribution, runs, **_take(options, "measure"))
    else:
        system, kind = _system(options, "file"), options.pop("kind", "graph")
        if kind in OF_STORES and kind != "arcs":
            raise ValueError(
                f"--kind {kind} draws a store; make one with run --system {source} --out runs.zarr"
            )
        steps = _take(options, "steps") if kind in ("contours", "hasse", "gantt") else {}
        picture = {
            "graph": lambda: gm.plot.timing_graph(system),
            "arcs": lambda: gm.plot.critical_arcs(gm.analyse(system)),
            "limiting": lambda: gm.plot.limiting_contours(system),
            "contours": lambda: gm.plot.contours(gm.orbit(system, **steps), names=system.names),
            "gantt": lambda: gm.plot.gantt(system, **steps),
            "hasse": lambda: gm.plot.hasse(gm.hasse(system, **steps)),
        }[kind]
    for name in options:
        raise ValueError(f"--{name} does not apply to this picture of {source}; leave it out")
    save(picture())


def ca(options: Options) -> None:
    as_json = options.pop("json", False)
    kind = options.pop("kind", None)
    name = options.pop("out", None)
    if kind and not name:
        raise ValueError("--kind chooses a picture; name its file with --out")
    save = output.picture_saver(name, animated=kind is None) if name else None
    system = _system(options, "matrix") if "matrix" in options else _network(options)
    for clash in _take(options, "cells", "neighbours", "self_loops", "network"):
        raise ValueError(
            f"--{clash.replace('_', '-')} does not apply with --matrix, which gives the network; leave it out"
        )
    _read_start(options)
    if save and kind == "transitions":
        return save(
            gm.plot.transition_graph(gm.transition_graph(system, **_take(options, "rule", "seed", "member")))
        )
    history = gm.automaton(system, **options)
    if history.rounded:
        output.notice(f"rounded {history.rounded}")
    if save:
        usual = (
            "animation"
            if name.lower().endswith(".gif")
            else "stages"
            if len(history.shape) == 1
            else "snapshots"
        )
        save(getattr(gm.plot, kind or usual)(history))
    if as_json:
        output.print_json({"times": history.times, "states": history.states})
    elif not save:
        for k, (times, states) in enumerate(zip(history.times, history.states)):
            rows = "/".join("".join(map(str, row)) for row in states.reshape(-1, history.shape[-1]))
            print(f"{k:>4}  {rows}  t = {times.min():g} to {times.max():g}")
    return None


def verify(options: Options) -> int:
    store, sample, backend = options["store"], options["sample"], options.get("backend")
    try:
        if store:
            runs = gm.open_runs(store)
            backend = backend or gm.testing.other_backend(runs)
            compared = gm.testing.assert_reproducible(store, backend, sample)
            made = printable(f"{store}, made by {runs.attrs.get('backend')}")
            print(f"ok: {compared:,} members of {made}, are the same on {backend}")
            if backend in runs.attrs.get("backend", "").split("+"):
                print(f"Compared {backend} with itself, which checks the store but not the back end.")
            return 0
        gm.testing.assert_known_answers()
        print("ok: numpy gives the known answers")
        names = [backends.choose(backend).name] if backend else gm.testing.available_backends()
        checked = [name for name in names if name != "numpy"]
        for name in checked:
            compared = gm.testing.assert_backends_agree(backend=name, members=sample)
            print(
                f"ok: {name} equals numpy on {compared:,} members of the standard models, and on every other kernel"
            )
        for name in ("cuda", "native"):
            if name not in names and not backend:
                print(f"not checked: {name} does not work here; 'gpu-maxplus info' says why")
        if checked:
            print(f"Compared {' and '.join(checked)} with numpy, and found no difference.")
        else:
            print("Compared nothing: that needs cuda or native, beside numpy.")
    except AssertionError as difference:
        print(f"DIFFERENT: {difference}")
        return 1
    return 0


def info(options: Options) -> None:
    from ..backends.compiler import cache_folder

    facts = {
        "gpu-maxplus": gm.__version__,
        "python": platform.python_version(),
        "platform": platform.platform(),
    }
    facts |= {name: metadata.version(name) for name in ("numpy", "scipy", "xarray", "zarr")}
    states = {}
    for name in backends.NAMES[1:]:
        try:
            states[name] = {"works": True, "detail": str(backends.choose(name))}
        except BackendError as error:
            states[name] = {"works": False, "detail": str(error)}
    automatic = backends.requested("auto").replace("auto", "cuda" if states["cuda"]["works"] else "numpy")
    facts |= {"build cache": str(cache_folder()), "auto chooses": automatic}
    if options.get("json"):
        return output.print_json(
            {name.replace(" ", "_"): text for name, text in facts.items()} | {"backends": states}
        )
    lines = {
        f"{name} back end": f"{'works' if s['works'] else 'unavailable'}: {s['detail']}"
        for name, s in states.items()
    }
    return output.print_facts(facts | lines)

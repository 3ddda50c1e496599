import ast
import os
import shutil
import subprocess
import sys
import traceback
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import find_spec, resolve_name
from pathlib import Path

import pytest

import gpu_maxplus as gm

from .conftest import need, slow_but

ROOT = Path(__file__).parents[1]
LAYERS = [
    "_version",
    "typing",
    "errors",
    "warning",
    "disk",
    "memo",
    "cuda_errors",
    "display",
    "arrays",
    "model",
    "applications",
    "outputs",
    "experiments",
    "kernels",
    "backends",
    "store",
    "results",
    "files",
    "interface",
    "statistics",
    "ensemble",
    "algebra",
    "automata",
    "drawing",
    "applications on results",
    "verification",
    "testing",
    "pytest_plugin",
    "plot",
    "cli",
    "__main__",
    "__init__",
]
CHECK = """
import sys, numpy as np, gpu_maxplus, cpu_reference
from gpu_maxplus import backends, verification
from gpu_maxplus.backends.base import compute
assert all(package.__file__.startswith(sys.argv[1]) for package in (gpu_maxplus, cpu_reference))
paper = verification.standard_experiments()["ring of 10"]
runs = [compute(backends.choose(name), paper, range(9)) for name in ("numpy", "native")]
print(len({found["cycletime"].tobytes() for found in runs}))
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(tmp_path, source):
    """Returns the folder that holds the packages."""
    project, target = tmp_path / "project", tmp_path / "installed"
    for package in ("gpu_maxplus", "cpu_reference", "docs/examples"):
        shutil.copytree(ROOT / package, project / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", project)
        (what,) = project.glob("dist/*-py3-none-any.whl")
    else:
        need(shutil.which("git"), "git")
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m."],
        ):
            run("git", *words, cwd=project)
        what = f"git+{project.as_uri()}"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--target",
        target,
        what,
    )
    shutil.rmtree(project)
    return target


@pytest.mark.parametrize("source", slow_but(["wheel"], ["wheel", "git"]))
def test_an_installed_copy_finds_its_kernels(compiler, tmp_path, source):
    target = install(tmp_path, source)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    assert run(sys.executable, "-c", CHECK, target, **outside) == "1\n"
    assert run(target / "bin/gpu-maxplus", "--version", **outside).strip() == gm.__version__
    names = [
        {path.name for path in (root / "gpu_maxplus/kernels").glob("*/*.cu*")} for root in (ROOT, target)
    ]
    assert names[0] == names[1] and names[0]
    run(target / "bin/gpu-maxplus", "examples", "demo", **outside)
    assert {path.name for path in (tmp_path / "demo").iterdir()} >= {"line.csv", "paper.ipynb"}


@pytest.mark.slow
def test_a_users_program_type_checks(tmp_path):
    """Each mistake in it is marked to be ignored, and strict mypy objects to a mark that is not needed."""
    need(find_spec("mypy"), "mypy")
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(install(tmp_path, "wheel"))}}
    shutil.copy(ROOT / "tests/users_program.py", tmp_path)
    assert run(sys.executable, "-m", "mypy", "--strict", "users_program.py", **outside).startswith("Success")
    run(sys.executable, "users_program.py", **outside)


def imported_by(path):
    """The modules of the package that a file imports from, or imports."""
    package = ".".join(path.parent.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            home = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                inner = ROOT.joinpath(*home.split("."), alias.name)
                is_module = inner.is_dir() or inner.with_suffix(".py").exists()
                yield (f"{home}.{alias.name}" if is_module else home).split(".")[1:]


def layer_of(parts):
    on_results = parts[0] == "applications" and parts[-1] in ("reports", "pictures", "gantt", "propagation")
    return LAYERS.index("applications on results" if on_results else parts[0])


def test_the_core_knows_no_application():
    for folder in ("model", "outputs", "experiments", "kernels", "backends", "ensemble", "algebra"):
        for path in ROOT.glob(f"gpu_maxplus/{folder}/**/*.py"):
            assert "applications" not in [parts[0] for parts in imported_by(path)], path


def test_the_folders_of_the_model_make_no_circle():
    def folder_of(parts):
        return parts[1] if (ROOT / "gpu_maxplus/model" / parts[1]).is_dir() else "its own files"

    uses = defaultdict(set)
    for path in ROOT.glob("gpu_maxplus/model/**/*.py"):
        own = folder_of(path.relative_to(ROOT / "gpu_maxplus").parts)
        uses[own] |= {folder_of(parts) for parts in imported_by(path) if parts[0] == "model"} - {own}
    order = list(TopologicalSorter(uses).static_order())  # which refuses a circle
    assert order.index("ticks") < order.index("systems") < order.index("its own files")


def test_imports_point_one_way():
    for path in ROOT.glob("gpu_maxplus/**/*.py"):
        own = path.relative_to(ROOT / "gpu_maxplus").with_suffix("").parts
        for parts in imported_by(path):
            assert layer_of(parts) <= layer_of(own), f"{path} imports {'.'.join(parts)}"
    assert not any(
        "import gpu_maxplus" in p.read_text("utf-8") or "from gpu_maxplus" in p.read_text("utf-8")
        for p in ROOT.glob("cpu_reference/**/*.py")
    )


def test_no_module_imports_itself_by_way_of_others():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in ROOT.glob("gpu_maxplus/*/**/*.py")
    }
    imports = {name: set() for name in modules}
    for name, path in modules.items():
        package = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.level:
                home = resolve_name("." * node.level + (node.module or ""), package)
                inner = (f"{home}.{alias.name}" for alias in node.names)
                imports[name] |= {each if each in modules else home for each in inner}
    order = list(TopologicalSorter(imports).static_order())  # which refuses a circle
    assert order.index("gpu_maxplus.model.ticks.exact") < order.index("gpu_maxplus.experiments.describe")


def test_private_means_private():
    """A name with an underscore is used only in the module that defines it."""
    for path in (*ROOT.glob("gpu_maxplus/**/*.py"), *ROOT.glob("cpu_reference/**/*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        used |= {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        stored = (node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store))
        own |= {getattr(node, "attr", getattr(node, "id", "")) for node in stored}
        foreign = {name for name in used - own if name[0] == "_" and name[-1] != "_"}
        assert foreign <= {"_replace", "_make", "_fields", "_asdict", "_getframe"}, (
            path
        )  # the standard library's


def test_help_loads_nothing_heavy():
    code = "import sys, gpu_maxplus.cli as cli; cli.build_parser(); print('numpy' in sys.modules)"
    assert run(sys.executable, "-c", code) == "False\n"


def test_the_benchmark_names_the_machine_and_what_it_cannot_run():
    code = "import sys, runpy; sys.modules['cupy'] = None; runpy.run_module('benchmarks')"
    report = run(sys.executable, "-c", code, "gpu", cwd=ROOT)
    assert f"## gpu-maxplus {gm.__version__}" in report and "- numpy: " in report
    assert "Not run: the cuda back end needs CuPy" in report


def test_a_small_run_has_a_shallow_stack(compiler):
    """A reader who follows a run from the call to the launch has at most 18 frames to keep in mind."""
    depths = []

    def measure(frame, event, _):
        files = [each.f_code.co_filename for each, _ in traceback.walk_stack(frame)]
        depths.append(sum(file.startswith(packages) for file in files))

    packages = (str(ROOT / "gpu_maxplus"), str(ROOT / "cpu_reference"))
    gm.simulate(gm.ring(10), members=10, backend="native", threads=1)  # which builds the kernel
    sys.setprofile(measure)
    try:
        gm.simulate(gm.ring(10), members=10, backend="native", threads=1)
    finally:
        sys.setprofile(None)
    assert 10 < max(depths) <= 18

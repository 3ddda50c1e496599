"""Builds kernel sources with the host's C++ compiler, and keeps the builds in a cache for each user."""

import atexit
import ctypes
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from cpu_reference import progress

from ..disk import patiently, temporary_folder
from ..errors import BackendError

# Contraction would fuse a multiply with an add, and change last bits.
FLAGS = (
    "-std=c++17",
    "-O2",
    "-ftree-vectorize",
    "-shared",
    "-fvisibility=hidden",
    "-ffp-contract=off",
    "-fno-exceptions",
    "-w",
)


# Everything is inlined anyway, and GCC spends a third of a build on these passes.
GCC_FLAGS = (
    "-fvect-cost-model=dynamic",
    "-fno-ipa-sra",
    "-fno-ipa-cp",
    "-fno-partial-inlining",
    "-fno-gcse",
    "-fno-tree-pre",
)


# A library that needs the newest features that the kernels use
PROBE = """
typedef int Narrow __attribute__((vector_size(8)));
typedef long long Wide __attribute__((vector_size(16)));
template <class... T> auto sum(T... parts) { if constexpr (sizeof...(T) > 0) return (parts + ...); }
Wide probe(Narrow lanes) { return __builtin_convertvector(sum(lanes, lanes), Wide); }
"""


def usual_command() -> tuple[str, ...]:
    """The compiler's command line, with its flags."""
    return _command_for(*map(os.environ.get, ("PATH", "CXX", "GPU_MAXPLUS_CXXFLAGS")))


@cache
def _command_for(*environment: str | None) -> tuple[str, ...]:
    """The command line for this environment.

    It is cached, since searching the PATH takes longer than a small product.
    """
    usual = (*find_compiler(), *FLAGS, *target_flags())
    return (*usual, *flags_for(macros(usual)))


def flags_for(predefined: str) -> tuple[str, ...]:
    """The flags that only some compilers take, by their predefined macros."""
    names = set(predefined.split())
    flags: tuple[str, ...] = () if "__clang__" in names else GCC_FLAGS
    if "__MINGW32__" in names:  # thread_local needs MinGW's own libraries, which Python would not find
        return (*flags, "-static")
    if "_WIN32" in names:  # Clang for MSVC refuses -fPIC
        return flags
    return (*flags, "-fPIC")


def _words(variable: str, usual: str = "") -> list[str]:
    """Splits a command into words as a shell does, but keeps the backslashes of a Windows path."""
    text = os.environ.get(variable, usual)
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters = True, ""
    words.escape = "\\" if sys.platform != "win32" and re.search(r"""\\[ "']""", text) else ""
    try:
        return list(words)
    except ValueError as error:
        raise BackendError(f"cannot read {variable} ({error}); close its quotes") from None


def find_compiler() -> tuple[str, ...]:
    whole = os.environ.get("CXX", "")  # CXX may be one path with spaces in it
    named = [whole] if whole and shutil.which(whole) else _words("CXX")
    for name in named[:1] or ("g++", "clang++", "c++"):
        path = shutil.which(name)
        if path:
            return (path, *named[1:])
    cause = (
        f"CXX names {named[0]!r}, which was not found"
        if named
        else "none of g++, clang++ and c++ is on the PATH"
    )
    raise BackendError(
        f"the native back end needs a C++ compiler, and {cause}. Install one (apt install g++, or "
        'xcode-select --install), or set CXX to one, or use backend="numpy"'
    )


def target_flags() -> tuple[str, ...]:
    usual = (
        "-mcpu=native" if platform.machine().lower() in ("arm64", "aarch64", "ppc64le") else "-march=native"
    )
    return tuple(_words("GPU_MAXPLUS_CXXFLAGS", usual))


def cache_folder() -> Path:
    named = os.environ.get("GPU_MAXPLUS_CACHE")
    if named:
        return Path(named)
    from platformdirs import user_cache_path

    return user_cache_path("gpu-maxplus")


def _run(command: list[str], text: str) -> str:
    """Runs the compiler.

    Its input and output go through files and not pipes, so that a build can be given up at any moment.
    """
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as printed:
        given.write(text.encode())
        given.seek(0)
        try:
            process = subprocess.Popen(command, stdin=given, stdout=printed, stderr=printed)
        except OSError as error:
            raise BackendError(
                f"cannot start the compiler {command[0]}: {error}; set CXX to another"
            ) from None
        try:
            while process.poll() is None:
                progress.report()
                time.sleep(0.005)
        finally:
            process.kill()
            process.wait()
        printed.seek(0)
        output = printed.read().decode(errors="replace")
    if process.returncode:
        raise BackendError(
            f"the compiler {command[0]} failed. It must be Clang, or GCC 9 or later (on RHEL 8, gcc-toolset); "
            f'set CXX to one, or use backend="numpy". It said:\n{output[:2000]}'
        )
    return output


@cache
def macros(command: tuple[str, ...]) -> str:
    """The predefined macros, which tell the compiler's version and the processor's features."""
    return _run([*command, "-dM", "-E", "-x", "c++", "-"], "")


@cache
def _private_folder() -> Path:
    """A folder that lasts as long as this process."""
    until_exit = ExitStack()
    atexit.register(until_exit.close)
    return until_exit.enter_context(temporary_folder())


def _folder() -> Path:
    """The cache, or a private folder if libraries cannot be written there or may not be run from there."""
    folder = cache_folder()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        usable = os.access(folder, os.W_OK) and not _is_noexec(folder)
    except OSError:
        usable = False
    return folder if usable else _private_folder()


def _is_noexec(folder: Path) -> bool:
    return hasattr(os, "ST_NOEXEC") and bool(os.statvfs(folder).f_flag & os.ST_NOEXEC)


def _key(source: str, command: tuple[str, ...]) -> str:
    return hashlib.sha256("\0".join([source, *command, macros(command)]).encode()).hexdigest()[:32]


def cached(source: str, command: tuple[str, ...]) -> Path | None:
    """The cached library, if it is intact.

    Its name ends with its checksum, since loading a truncated one would crash the process.
    """
    key = _key(source, command)
    whole = (path for path in _folder().glob(f"{key}-*.so") if path.stem == f"{key}-{_checksum(path)}")
    return next(whole, None)


def build(source: str, command: tuple[str, ...]) -> Path:
    """The shared library made of `source`. Processes may race to build it: each publishes by rename."""
    library = cached(source, command)
    if library:
        return library
    key, folder = _key(source, command), _folder()
    with temporary_folder(folder) as workshop:
        draft = workshop / "kernel.so"
        _run([*command, "-x", "c++", "-", "-o", str(draft)], source)
        library = folder / f"{key}-{_checksum(draft)}.so"
        if library.exists() and _checksum(library) == _checksum(draft):
            return library  # Windows cannot replace a library that is loaded
        return patiently(lambda: draft.replace(library))


def load(source: str, command: tuple[str, ...]) -> ctypes.CDLL:
    """Builds a library unless it is cached, and loads it."""
    library = build(source, command)
    try:
        return ctypes.CDLL(str(library))
    except OSError as error:
        raise BackendError(
            f"the compiled kernels cannot be loaded ({error}). Set GPU_MAXPLUS_CACHE to a folder in which programs "
            'may be run, check that CXX builds for this machine, or use backend="numpy"'
        ) from None


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]

"""A device's built programs, and which to run: a generic one, or one that is specialised for the job.

A build takes seconds. So small jobs share a few generic programs, which read the network and the kinds of delay from
their arguments. A specialised program is far faster, and is built once the work that waits for it is worth that.
"""

import os
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

from cpu_reference import progress

from ..errors import one_of
from ..kernels import Program
from .tuning import Tuning

VARIABLE, KINDS = "GPU_MAXPLUS_KERNELS", ("specialised", "generic")
AT_ONCE = 4  # a launch that is worth more builds than this waits for its own program
_Built = TypeVar("_Built")


def wanted(tuning: Tuning) -> str:
    """The kind of program that all jobs must run: one of KINDS, or "auto" if they may run either."""
    return tuning.kernels or one_of(VARIABLE, os.environ.get(VARIABLE) or "auto", ("auto", *KINDS))


def kinds(tuning: Tuning) -> tuple[str, ...]:
    """The kinds of program that a job might run. A comparison of back ends must try them all."""
    kind = wanted(tuning)
    return KINDS if kind == "auto" else (kind,)


class _GivenUp(BaseException):
    """Ends a build whose job has been stopped."""


class Builds(Generic[_Built]):
    """The programs that a device has built.

    `make` builds one or loads it from a cache, `is_cached` says whether it would only load it, and `cost` how long it
    would take to build.
    """

    def __init__(
        self,
        make: Callable[[Program], _Built],
        is_cached: Callable[[Program], bool],
        cost: Callable[[Program], float] = lambda _: 1,
    ) -> None:
        self._make, self._is_cached, self._lock = make, is_cached, threading.Lock()
        self._begun: dict[Program, tuple[Future[_Built], threading.Event]] = {}
        self._done: dict[Program, _Built] = {}
        self._cached: dict[Program, bool] = {}
        self._failed: set[Program] = set()
        # For each specialised program, the share of its build that generic ones have cost in its place
        self._paid: dict[Program, float] = {}
        # The specialised programs compiled for small jobs, by the unbuilt generic program that they replace
        self._instead: dict[Program, set[Program]] = {}
        self._cost = cost

    def __getitem__(self, program: Program) -> _Built:
        while program not in self._done:
            future, unwanted = self._begin(program)
            try:
                with progress.waiting_for("building a kernel"):
                    while not wait([future], 0.02).done:
                        progress.report()
            except BaseException:
                unwanted.set()
                raise
            if not isinstance(future.exception(), _GivenUp):
                future.result()
        return self._done[program]

    def _begin(self, program: Program) -> tuple[Future[_Built], threading.Event]:
        """Starts a build in a thread of its own. The process waits for it before it ends, so that it is not lost."""
        future, unwanted = Future[_Built](), threading.Event()

        def check_wanted(_: float) -> None:
            if unwanted.is_set():
                raise _GivenUp

        def build() -> None:
            try:
                with progress.reported_to(check_wanted):
                    self._done[program] = built = self._make(program)
                future.set_result(built)
            except BaseException as error:
                with self._lock:  # the next job that needs this program builds it again, and gets the error
                    self._failed.add(program)
                    del self._begun[program]
                future.set_exception(error)

        with self._lock:
            if program not in self._begun:
                threading.Thread(target=build, name="gpu-maxplus build").start()
                self._begun[program] = future, unwanted
            return self._begun[program]

    def has(self, program: Program) -> bool:
        if program not in self._done and program not in self._cached:
            self._cached[program] = self._is_cached(program)
        return program in self._done or self._cached[program]

    def paid_for(self, program: Program, share: float) -> float:
        """Adds to the share of a program's build that generic ones have cost in its place, and returns that."""
        self._paid[program] = self._paid.get(program, 0) + share
        return self._paid[program]

    def repays(self, program: Program, generic: Program, now: float, later: float, spare_core: bool) -> bool:
        """Whether to run a specialised program, and so perhaps to wait for its build.

        `now` and `later` are the shares of a build that this launch and the rest of its job would take on `generic`.
        """
        if self.has(program):
            return True
        if self.paid_for(program, now) + later < 1:
            return self._is_cheaper(program, generic)
        if not self.has(generic) or now > AT_ONCE:
            return True
        # With no core to spare, the first worker waits, and so leaves its own to the build. The others go on.
        first = program not in self._begun
        if first and spare_core and program not in self._failed:
            self._begin(program)
            return False
        return first

    def _is_cheaper(self, program: Program, generic: Program) -> bool:
        """Whether a small job should build its own program, since that takes less time than the generic one.

        Once such builds add up to the generic one's, that is built beside them, for the small jobs to come.
        """
        if self.has(generic) or self._cost(program) >= self._cost(generic):
            return False
        with self._lock:
            instead = self._instead.setdefault(generic, set())
            is_due = sum(map(self._cost, instead - {program})) >= self._cost(generic)
            instead.add(program)
        if is_due and generic not in self._failed:
            self._begin(generic)
        return True

    def saves_builds(self, generic: Program, programs: Collection[Program]) -> bool:
        """Whether a generic program takes less time to build than these, for which it can stand."""
        missing = [program for program in programs if not self.has(program)]
        return self.has(generic) or self._cost(generic) < sum(map(self._cost, missing))

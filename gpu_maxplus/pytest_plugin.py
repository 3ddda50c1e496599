"""The fixture `maxplus_backend`, and the option `--maxplus-require`. pytest finds this module by itself.

It is imported at the start of every test run in the environment, so it uses nothing that pytest 6 lacks.
"""

from __future__ import annotations

import pytest

BACKENDS = ("cuda", "native")
_MISSING = "_maxplus_missing"  # the attribute of a test that says why its required back end does not work


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("gpu-maxplus").addoption(
        "--maxplus-require",
        action="append",
        default=[],
        choices=BACKENDS,
        help="fail, and do not skip, the tests of this back end if it does not work; may be given twice",
    )


@pytest.fixture(params=BACKENDS)
def maxplus_backend(request: pytest.FixtureRequest) -> str:
    """Runs a test on "cuda" and on "native". Each is skipped, with the reason, where it does not work."""
    from . import backends
    from .errors import BackendError

    name: str = request.param
    try:
        backends.choose(name)
    except BackendError as error:
        if name not in request.config.getoption("--maxplus-require"):
            pytest.skip(str(error))
        setattr(request.node, _MISSING, f"{name} is required, and does not work: {error}")
    return name


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    """Fails a test whose required back end is missing. Failing in the fixture would count as an error of its set-up."""
    if hasattr(item, _MISSING):
        pytest.fail(getattr(item, _MISSING), pytrace=False)

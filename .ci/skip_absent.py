"""A pytest plugin that skips the tests whose other libraries are not installed."""

import re
from collections.abc import Generator
from typing import TypeVar

import pytest

Report = TypeVar("Report", pytest.CollectReport, pytest.TestReport)

_ABSENT = re.compile(r"^E +ModuleNotFoundError: (No module named '(?!mgsp_)\w+')", re.MULTILINE)


def _skipped_if_absent(report: Report) -> Report:
    if report.failed and (found := _ABSENT.search(report.longreprtext)):
        report.outcome = "skipped"
        report.longrepr = (report.fspath, 0, found[1])
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report() -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    """Skip a file that imports an absent library."""
    return _skipped_if_absent((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport() -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """Skip a test that imports an absent library."""
    return _skipped_if_absent((yield))

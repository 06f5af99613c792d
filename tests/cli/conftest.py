import json

import pytest
from click.testing import CliRunner

from mgsp_sparse.cli import command


class Shell:
    def __call__(self, *words, status=0, stdin=None):
        result = CliRunner().invoke(command, list(map(str, words)), stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, *words, **options):
        return json.loads(self(*words, "--json", **options).stdout)


@pytest.fixture
def mgsp():
    """Run the command in this process."""
    return Shell()

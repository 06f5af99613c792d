import io
import json
import sys
from pathlib import Path

import pytest

import mgsp_sparse as mg
from mgsp_sparse.cli import command, main
from mgsp_sparse.cli.spelling import spell_on_narrow_streams

EDGES = "source,target,layer\nZürich,東京,ρ\n東京,c,ρ\nc,Zürich,road\n"
RATES = ("--infection", "0.4", "--recovery", "0.5")

pytestmark = pytest.mark.parametrize("charset", ["cp1252", "ascii"])


@pytest.fixture
def narrow(monkeypatch, charset):
    """Call a function as PYTHONIOENCODING would have it, and return the bytes of both streams."""

    def call(function):
        streams = {name: io.TextIOWrapper(io.BytesIO(), charset) for name in ("stdout", "stderr")}
        with monkeypatch.context() as patch:
            for name, stream in streams.items():
                patch.setattr(sys, name, stream)
            function()
            return [stream.buffer.getvalue() for stream in streams.values()]

    return call


@pytest.fixture
def run(monkeypatch, narrow):
    def run(*words, status=0):
        def to_the_end():
            with pytest.raises(SystemExit) as ending:
                main()
            assert ending.value.code == status

        monkeypatch.setattr(sys, "argv", ["mgsp", *map(str, words)])
        return narrow(to_the_end)

    return run


def test_every_help_is_readable(run, charset):
    pages = {name: run(name, "--help")[0].decode(charset) for name in command.commands}
    assert "rho" in pages["cascade"]
    assert not [name for name, page in pages.items() if "\\u" in page or "Usage" not in page]


def test_every_sign_in_the_package_has_a_spelling(narrow, charset):
    source = "".join(file.read_text("utf-8") for file in Path(mg.__file__).parent.rglob("*.py"))
    signs = "".join(sorted(c for c in set(source) if not c.isascii()))

    def write():
        spell_on_narrow_streams()
        print(f"ρ ≤ λ₂ − Wᵀ\n{signs}")

    formula, others = narrow(write)[0].decode(charset).splitlines()
    assert formula == "rho <= lambda_2 - W^T"
    assert not set(others) & set("\\?")


def test_summaries_and_errors_are_readable(run, saved, charset):
    assert "rho" in run("cascade", saved(EDGES), *RATES)[0].decode(charset)
    assert rb"rho\u6771.csv" in run("info", "ρ東.csv", status=1)[1]


def test_json_and_data_keep_their_labels(run, saved):
    answer = json.loads(run("info", saved(EDGES), "--json")[0])
    assert "ρ" in json.dumps(answer, ensure_ascii=False)
    table = run("cluster", saved(EDGES), "-k", 1, "-o", "-")[0].decode("utf-8")
    assert sorted(table.splitlines()) == ["Zürich,0", "c,0", "entity,cluster", "東京,0"]

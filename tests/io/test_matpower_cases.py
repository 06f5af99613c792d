import math

import numpy as np
import pytest

import mgsp_sparse as mg


def case(rest="", *, types=(3, 1, 1, 1), kv=("110",) * 4, branches=((1, 2), (3, 4))):
    buses = "".join(
        f"{bus} {kind} 0 0 0 0 1 1 0 {level} 1 1.1 0.9;\n"
        for bus, (kind, level) in enumerate(zip(types, kv, strict=True), 1)
    )
    lines = "".join(f"{a} {b} 0 0.5 0 0 0 0 0 0 1;\n" for a, b in branches)
    return f"function mpc = toy\nmpc.bus = [\n{buses}];\nmpc.branch = [\n{lines}];\n{rest}\n"


def test_an_isolated_bus_takes_its_branches_out_of_service(saved):
    text = case(types=(3, 1, 4, 1), branches=[(1, 2), (2, 1), (2, 3), (3, 4)])
    g = mg.read(saved(text, "a.m"))
    assert g.degrees.tolist() == [[2, 2, 0, 0]]
    assert (g.reading.rows, g.reading.merged) == (4, 1)
    assert g.reading.dropped == {"at a bus that is out of service": 2}


@pytest.mark.parametrize(
    ("table", "rows", "dropped"),
    [
        ("dcline", "2 3 1 5 5; 1 4 0 5 5", {"out of service": 1}),
        (
            "switch",
            "2 3 0 0 1 50 1; 1 4 0 0 0 50 1; 1 3 0 0 1 50 0",
            {"open": 1, "out of service": 1},
        ),
    ],
)
def test_dc_lines_and_closed_switches_are_links(saved, table, rows, dropped):
    file = saved(case(f"mpc.{table} = [{rows}];"), "a.m")
    g = mg.read(file)
    assert (g.degrees.tolist(), g.reading.dropped) == ([[1, 2, 2, 1]], dropped)
    with pytest.warns(mg.MGSPWarning, match=rf"1 link of mpc.{table} \(2-3\)"):
        assert mg.read(file, weight="dc").degrees.tolist() == [[2, 2, 2, 2]]


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ("mpc.branch = [mpc.branch; 2 3 0 1 0 0 0 0 0 0 1];", r"mpc.branch \(line 12\)"),
        ("if true, mpc.branch(mpc.branch(:, 1) == 3, :) = []; end", "mpc.branch"),
        ("x = 1; mpc.bus(2, ...\n 2) = 4;", "mpc.bus"),
        ("mpc.dcline(1, :) = [2 3 1];", "mpc.dcline"),
        ("mpc.switch = vertcat(a, b);", "mpc.switch"),
        ("mpc = apply_changes(1, mpc, table);", r"mpc \(line"),
        ("mpc.branchdc = [\n1 2 0.1];", "mpc.branchdc were left out"),
    ],
)
def test_what_is_not_read_is_named(saved, code, named):
    with pytest.warns(mg.MGSPWarning, match=named):
        assert mg.read(saved(case(code), "a.m")).n_edges == 2


def test_code_that_changes_no_link_is_passed_over(saved):
    code = "base = mpc.bus(1, 10) * 1e3;\nmpc.gen(1, 2) = 0;\nmpc.dcline = [];\n% mpc.bus(1) = 2"
    assert mg.read(saved(case(code), "a.m")).n_edges == 2


def test_rows_of_unequal_length_are_named(saved):
    with pytest.warns(mg.MGSPWarning, match="line 4: this row of mpc.bus has 12"):
        mg.read(saved(case(kv=("110", "", "110", "110")), "a.m"))


def test_arithmetic(saved):
    g = mg.read(saved(case(kv=("66/sqrt(3)", "20 / sqrt( 3 )", "-2^2 + 10", "2*(pi - 1)")), "a.m"))
    truth = [66 / math.sqrt(3), 20 / math.sqrt(3), 6, 2 * (math.pi - 1)]
    np.testing.assert_allclose(g.attributes["baseKV"], truth)


@pytest.mark.parametrize(
    "cell", ["exit(1)", "1/0", "9^9999", "2^3^2", "sqrt(-1)", "2**3", "1+" * 500 + "1", "Vbase"]
)
def test_other_expressions_are_refused(saved, cell):
    with pytest.raises(mg.FormatError, match="line 3: cannot work out"):
        mg.read(saved(case(kv=(cell, "1", "1", "1")), "a.m"))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("function chgtab = contab\nchgtab = [\n1 0 CT_TBRCH 1 BR_STATUS CT_REP 0;\n];", "change"),
        ("mpc = loadcase('case9');\nmpc.branch(1, 11) = 0;", "loads another case"),
        ("x = linspace(0, 1);\nplot(x)", "not a MATPOWER case"),
    ],
)
def test_other_matlab_files_are_named(saved, text, kind):
    with pytest.raises(mg.FormatError, match=kind):
        mg.read(saved(text, "a.m"))

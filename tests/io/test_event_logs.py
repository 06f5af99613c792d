from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import mgsp_sparse as mg
from mgsp_sparse.io.events import time_text
from mgsp_sparse.io.tables import text_table

LOG = """time,source,target,weight
2024-01-31T11:00:00,c,b,8
2024-01-31T08:59:59,a,b,1
2024-01-31T08:00:00,b,a,1
2024-01-31T08:30:00,a,b,4
"""
HOURS = ["2024-01-31T08:00:00", "2024-01-31T11:00:00"]


def edges(g):
    """Return the weight of each (layer, source, target)."""
    alpha, i, _, j = g.tensor.coords
    keys = zip(g.layers[alpha], g.entities[j], g.entities[i], strict=True)
    return dict(zip(keys, g.tensor.data.tolist(), strict=True))


def log_of(times):
    return "time,source,target\n" + "".join(f'"{time}",a,b\n' for time in times)


def layers_of(times, bin="1h"):
    table = {"time": times, "source": ["a"] * len(times), "target": ["b"] * len(times)}
    return mg.io.from_table(table, bin=bin).layers.tolist()


def test_rows_add_up_in_the_bins_that_have_events(saved):
    g = mg.read(saved(LOG), bin="1h")
    early, late = HOURS
    assert g.layers.tolist() == HOURS
    assert g.present.tolist() == [[True, True, False], [False, True, True]]
    assert edges(g) == {
        (early, "a", "b"): 6,
        (early, "b", "a"): 6,
        (late, "b", "c"): 8,
        (late, "c", "b"): 8,
    }
    assert mg.read(saved(LOG), bin="1h", aligned=True).present.all()
    one_way = mg.read(saved(LOG), bin="1h", directed=True)
    assert edges(one_way) == {(early, "a", "b"): 5, (early, "b", "a"): 1, (late, "c", "b"): 8}
    assert mg.read(saved(LOG), bin="1h", local_ids=True).entities[0] == f"{early}:a"


@pytest.mark.parametrize(
    ("rule", "both_ways", "one_way"), [("mean", 2, 2.5), ("min", 1, 1), ("last", 4, 4)]
)
def test_another_rule_meets_all_rows_of_an_edge(saved, rule, both_ways, one_way):
    for directed, weight in ((None, both_ways), (True, one_way)):
        with pytest.warns(mg.MGSPWarning, match="repeated"):
            g = mg.read(saved(LOG), bin="1h", duplicates=rule, directed=directed)
        assert edges(g)[HOURS[0], "a", "b"] == weight


def test_a_column_of_directions(saved):
    file = saved("t,u,v,directed\n0,a,b,yes\n0,b,a,yes\n0,b,a,no\n")
    assert edges(mg.read(file, bin=1)) == {(0, "a", "b"): 2, (0, "b", "a"): 2}
    assert edges(mg.read(file, bin=1, directed=False)) == {(0, "a", "b"): 3, (0, "b", "a"): 3}
    with pytest.warns(mg.MGSPWarning, match="repeated"):
        assert set(edges(mg.read(file, bin=1, duplicates="max")).values()) == {1}


@pytest.mark.parametrize(
    ("time", "label"),
    [
        ("2024-01-31 20:15", "2024-01-31T20:00:00"),
        ("2024-01-31", "2024-01-31T00:00:00"),
        ("2024-01-31T20:59:59.999999999", "2024-01-31T20:00:00"),
        ("2024-01-31T20:15:00,5", "2024-01-31T20:00:00"),
        ("2024-01-31T24:00:00", "2024-02-01T00:00:00"),
        ("2016-12-31T23:59:60Z", "2016-12-31T23:00:00Z"),
        ("2024-01-31T20:15:00Z", "2024-01-31T20:00:00Z"),
        ("2024-01-31T01:15:00+05:30", "2024-01-30T19:00:00Z"),
        ("2024-01-31 20:45:00 -0330", "2024-02-01T00:00:00Z"),
        ("2024-01-31 20:15:00 UTC", "2024-01-31T20:00:00Z"),
        ("20240131T201500Z", "2024-01-31T20:00:00Z"),
        ("2024/1/31 8:15", "2024-01-31T08:00:00"),
        ("31.01.2024", "2024-01-31T00:00:00"),
        ("1/31/24 12:15 AM", "2024-01-31T00:00:00"),
        ("Jan 31, 2024, 8:15\u202fPM", "2024-01-31T20:00:00"),
        ("31/Jan/2024:20:15:00 +0100", "2024-01-31T19:00:00Z"),
        ("1969-12-31T23:59:59.5", "1969-12-31T23:00:00"),
        ("1600-02-29 08:15", "1600-02-29T08:00:00"),
        ("1706732100", "2024-01-31T20:00:00Z"),
        ("1706732100.25", "2024-01-31T20:00:00Z"),
        ("1706732100000", "2024-01-31T20:00:00Z"),
        ("1706734799999999999", "2024-01-31T20:00:00Z"),
        ("-315619201", "1959-12-31T23:00:00Z"),
        ("31220", 28800),
        ("-1", -3600),
    ],
)
def test_spellings_of_a_time(saved, time, label):
    assert mg.read(saved(log_of([time])), bin="1h").layers.tolist() == [label]


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%b %d %Y %I:%M:%S %p"])
@pytest.mark.parametrize("bin", ["15min", "1d", "7h"])
def test_random_times_fall_where_pandas_puts_them(monkeypatch, form, bin):
    monkeypatch.setattr(time_text, "_RUN", 64)
    times = pd.to_datetime(np.random.default_rng(0).integers(-(10**9), 10**9, 300), unit="s")
    table = {"time": list(times.strftime(form)), "source": range(300), "target": range(300)}
    found = {entity: layer for layer, entity, _ in edges(mg.io.from_table(table, bin=bin))}
    expected = times.floor(bin.replace("d", "D")).strftime("%Y-%m-%dT%H:%M:%S")
    assert found == dict(enumerate(expected))


@pytest.mark.parametrize(
    ("bin", "label"),
    [
        ("30s", "2024-01-31T20:17:30"),
        ("1.5 hours", "2024-01-31T19:30:00"),
        ("1w", "2024-01-25T00:00:00"),
        ("250ms", "2024-01-31T20:17:45.250"),
        (timedelta(minutes=15), "2024-01-31T20:15:00"),
        (pd.Timedelta("1D"), "2024-01-31T00:00:00"),
        (np.timedelta64(2, "h"), "2024-01-31T20:00:00"),
    ],
)
def test_widths(bin, label):
    assert layers_of(["2024-01-31T20:17:45.3"], bin) == [label]


@pytest.mark.parametrize("bin", ["1m", "0h", "-1h", "", "1 month", 0, -2, np.nan, True, [1]])
def test_what_is_no_width(saved, bin):
    with pytest.raises(mg.InputError, match="not a length of time"):
        mg.read(saved(LOG), bin=bin)


def test_plain_numbers_keep_their_unit():
    assert layers_of([25, -1, 100, 9], 10) == [-10, 0, 20, 100]
    assert layers_of([0.3, 0.7, 0.29], "0.1") == [0.2, 0.3, 0.7]
    assert layers_of(np.float32([0.7]), 0.1) == [0.7]
    assert layers_of([1706732100, 1706732100000], 1000) == [1706732000, 1706732100000]
    with pytest.raises(mg.FormatError, match="needs a unit"):
        layers_of(["2024-01-31"], 10)


def test_numbers_that_may_be_dates_get_a_word():
    with pytest.warns(mg.MGSPWarning, match="year, month and day"):
        assert layers_of([20240131], "1d") == ["2024-01-31T00:00:00"]
    with pytest.warns(mg.MGSPWarning, match="spreadsheet"):
        layers_of([45322.3, 45365.0], "1d")


@pytest.mark.parametrize(
    ("times", "line", "cause"),
    [
        (["2024-01-31", "2024-02-30"], 3, "cannot be read"),
        (["soon", "2024-01-31"], 2, "cannot be read"),
        (["2024-01-31", "2024-01-31 25:00"], 3, "cannot be read"),
        (["2024-01-31", "1706732100"], 3, "cannot be read"),
        (["2024-01-31 08:00 EST"], 2, "cannot be read"),
        (["08:15:00"], 2, "cannot be read"),
        (["1706732100", "2024-01-31"], 3, "one form"),
        (["1", "", "2"], 3, "empty"),
        (["1706732100", "1706732101", "1706732100000"], 4, "mixes units"),
        (["1706732100000", "1706732100", "1706732100001"], 3, "mixes units"),
        (["2024-01-31T08:00Z", "2024-01-31T09:00Z", "2024-01-31T08:00"], 4, "zone"),
        (["2024-01-31T08:00", "2024-01-31T08:00+01:00"], 3, "zone"),
        (["01/01/2024", "01/02/2024"], 3, "--dates"),
        (["24-01-31"], 2, "--dates"),
    ],
)
@pytest.mark.parametrize("run", [2, 100])
def test_a_bad_time_names_its_line(saved, monkeypatch, run, times, line, cause):
    monkeypatch.setattr(time_text, "_RUN", run)
    with pytest.raises(mg.FormatError, match=f"line {line}: .*{cause}"):
        mg.read(saved(log_of(times)), bin="1h")


def test_dates_settles_the_order(saved):
    file = saved(log_of(["01/02/2024"]))
    assert mg.read(file, bin="1d", dates="dmy").layers[0] == "2024-02-01T00:00:00"
    assert mg.read(file, bin="1d", dates="mdy").layers[0] == "2024-01-02T00:00:00"


@pytest.mark.parametrize(
    ("column", "label"),
    [
        (pa.array([-1], pa.timestamp("ns")), "1969-12-31T23:00:00"),
        (pa.array([7200], pa.timestamp("s", "Asia/Kolkata")), "1970-01-01T02:00:00Z"),
        (pa.array([date(2024, 1, 31)]), "2024-01-31T00:00:00"),
        (pa.array([1706732100], pa.uint32()), "2024-01-31T20:00:00Z"),
        (pa.array(["2024-01-31 08:15"], pa.large_string()), HOURS[0]),
        (pa.array(["2024-01-31 08:15"]).dictionary_encode(), HOURS[0]),
    ],
)
def test_typed_columns(tmp_path, column, label):
    table = pa.table({"timestamp": column, "src": [1], "dst": [2]})
    pyarrow.parquet.write_table(table, tmp_path / "log.parquet")
    assert mg.read(tmp_path / "log.parquet", bin="1h").layers.tolist() == [label]
    assert mg.io.from_table(table.to_pandas(), bin="1h").layers.tolist() == [label]


def test_a_typed_date_beside_a_typed_clock():
    moment = pd.to_datetime(["2024-01-31 08:15"])
    for days in (moment.date, moment.normalize()):
        frame = pd.DataFrame({"date": days, "time": moment.time, "u": [1], "v": [2]})
        assert mg.io.from_table(frame, bin="1h").layers.tolist() == HOURS[:1]


def test_python_dates_of_several_kinds(monkeypatch):
    monkeypatch.setenv("PYARROW_IGNORE_TIMEZONE", "1")  # as importing pandapower does
    naive = datetime(2024, 1, 31, 8)
    east = naive.replace(tzinfo=timezone(timedelta(hours=1)))
    assert layers_of([east, naive.replace(tzinfo=UTC)]) == [
        "2024-01-31T07:00:00Z",
        "2024-01-31T08:00:00Z",
    ]
    assert layers_of([naive.date(), naive]) == ["2024-01-31T00:00:00", HOURS[0]]
    with pytest.raises(mg.FormatError, match=r"row 2.*zone"):
        layers_of([naive, east])
    with pytest.raises(mg.FormatError, match=r"row 2.*empty"):
        layers_of([naive, None])
    with pytest.raises(mg.FormatError, match="not dates or numbers"):
        layers_of([True])


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("Time\tid1\tid2\tnote\n2024-01-31 08:15\ta\tb\tx\n", None),
        ("Date;Time;From;To\n31.01.2024;08:15;a;b\n", None),
        ("date,time,from,to\n2024-01-31 00:00:00,08:15,a,b\n", None),
        ("date,time,from,to\n20240131,08:15:00,a,b\n", None),
        ("seen,from,to\n2024-01-31 08:15,a,b\n", "time=seen"),
        ("seen,one,other\n2024-01-31 08:15,a,b\n", "time,source,target"),
        ("2024-01-31 08:15,a,b\n", "time,source,target"),
        ("2024-01-31 08:15:00 a b\n", "time,-,source,target"),
        ('"2024-01-31 08:15:00" a b 7\n', "time,source,target,-"),
    ],
)
def test_finding_the_time(saved, content, columns):
    g = mg.read(saved(content), bin="1h", columns=columns)
    assert edges(g) == {(HOURS[0], "a", "b"): 1, (HOURS[0], "b", "a"): 1}


def test_quoted_times_between_blanks_are_not_read_row_by_row(saved, monkeypatch):
    options = {"bin": "1h", "columns": "time,source,target"}
    odd = mg.read(saved('"2024-01-31 08:15" "a"b c\n'), **options)
    assert odd.entities.tolist() == ['"a"b', "c"]
    monkeypatch.delattr(text_table.TextTable, "_parse_rows")
    plain = mg.read(saved('"2024-01-31 08:15" "a b" c\n'), **options)
    assert plain.entities.tolist() == ["a b", "c"]


def test_times_and_layers_exclude_each_other(saved):
    file = saved("time,source,target,layer\n5,a,b,x\n")
    assert mg.read(file, columns="-,source,target,layer").layers.tolist() == ["x"]
    with pytest.warns(mg.MGSPWarning, match="left out 'layer'"):
        assert mg.read(file, bin=5).layers.tolist() == [5]
    with pytest.raises(mg.InputError, match="role 'layer'"):
        mg.read(file, bin=5, columns="layer=layer")
    with pytest.raises(mg.InputError, match="--bin"):
        mg.read(file, columns="time,source,target")
    with pytest.raises(mg.FormatError, match="needs a time"):
        mg.read(saved("source,target\na,b\n"), bin=5)
    with pytest.warns(mg.MGSPWarning, match="from 'timestamp', not from 't'"):
        mg.read(saved("t,timestamp,source,target\nx,5,a,b\n"), bin=5)


def test_without_a_bin(saved):
    with pytest.warns(mg.MGSPWarning, match="time went unused.*--bin"):
        assert mg.read(saved("time,source,target\n5,a,b\n")).layers.tolist() == ["1"]
    with pytest.warns(mg.MGSPWarning, match="'time' has 60 values in 60 rows.*--bin"):
        mg.read(saved(log_of(range(60))), columns="layer=time")
    assert mg.read(saved("id1,id2,t\nid2,id3,t\n"), columns="source,target,layer").n_edges == 2


def test_public_logs(data, mgsp):
    school = mg.read(data / "events/primaryschool.csv", bin="1h")
    assert (school.n_layers, school.n_entities, school.layers[0]) == (20, 242, 28800)
    assert school.tensor.data.sum() == 2 * 125_773
    assert "--bin 1h" in mgsp("info", data / "events/primaryschool.csv").stderr
    messages = data / "events/uci_messages.txt"
    refusal = mgsp("info", messages, "--bin", "1d", status=1).stderr
    assert "--columns time,source,target,-" in refusal
    facts = mgsp.json("info", messages, "--bin", "1d", "--columns", "time,source,target,-")
    assert (facts["n_layers"], facts["n_entities"], facts["warnings"]) == (196, 1899, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (log_of([0, 1000, 3_600_000, 200_000_000]), "Unix seconds, though some are as small as 0"),
        (log_of([-1, 1_700_000_000]), "as small as -1"),
        (log_of([45292.1, 45292.6, 49300.6]), "If they count days"),
        ("time,tz,source,target\n2024-01-01 03:00,+01:00,a,b\n", "without 'tz'"),
        ("date,hour,source,target,weight\n2024-01-01,3,a,b,1\n", "without 'hour'"),
    ],
)
def test_a_doubtful_unit_or_a_part_of_the_time_left_out_is_named(saved, text, message):
    with pytest.warns(mg.MGSPWarning, match=message):
        mg.read(saved(text), bin="1h")


def test_the_month_start_of_pandas_is_no_millisecond(saved):
    with pytest.raises(mg.InputError, match="not a length of time"):
        mg.read(saved(LOG), bin="1MS")

"""Tables of readings in, and the same table out."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import mgsp_sparse as mg
from mgsp_sparse.timeseries.readings import clock_of, following, on_grid, with_values

NAN = np.nan
HOURS = pd.date_range("2024-01-31 22:00", periods=4, freq="h")
VALUES = [[1.5, 10], [2.5, NAN], [NAN, NAN], [4.5, 40]]


@pytest.fixture
def read(tmp_path):
    def read(text, name="in.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return mg.read_readings(tmp_path / name, **options)

    return read


@pytest.fixture
def written(tmp_path):
    def written(readings, **options):
        mg.write_readings(readings, tmp_path / "out.csv", **options)
        return (tmp_path / "out.csv").read_text(encoding="utf-8")

    return written


def filled(readings, value=0.75):
    gaps = np.isnan(readings.values)
    return with_values(readings, np.where(gaps, value, readings.values), std=gaps / 2, filled=gaps)


def with_stamps(header, spell):
    stamps = [spell(hour) for hour in HOURS]
    sparse = f"{header},a,b\n{stamps[0]},1.50,10\n{stamps[1]},2.5,\n{stamps[3]},4.5,40\n"
    full = sparse.replace("2.5,\n", f"2.5,0.75\n{stamps[2]},0.75,0.75\n")
    return sparse, full


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%Y-%m-%d %H:%M:%S"),
        ("when", "%Y-%m-%dT%H:%MZ"),
        ("DATETIME", "%d/%m/%y %H"),
        ("Timestamp", "%m/%d/%Y %I:%M %p"),
        ("Zeit", "%d.%m.%Y %H:%M"),
        ("time", "%d-%b-%Y %H:%M"),
        ("time", "%Y%m%d%H"),
        ("Date,Time", "%Y-%m-%d,%H:%M"),
        ("date,hour", "%Y/%m/%d,{hour}"),
        ("year,month,day,hour", "%Y,{month},{day},{hour}"),
        ("year,doy,hhmm", "%Y,{yearday},{hhmm}"),
        ("timestamp", "{unix}"),
        ("Time (ms)", "{unix}000"),
    ],
)
def test_times_in_any_form_are_read_and_written_in_that_form(read, written, header, form):
    def spell(t):
        parts = {"month": t.month, "day": t.day, "hour": t.hour, "hhmm": 100 * t.hour}
        return t.strftime(form).format(**parts, yearday=t.dayofyear, unix=int(t.timestamp()))

    sparse, full = with_stamps(header, spell)
    readings = read(sparse)
    assert_array_equal(readings.values, VALUES)
    assert_array_equal(readings.times, HOURS)
    assert readings.channels.tolist() == ["a", "b"]
    assert written(readings) == sparse
    assert written(filled(readings)) == full


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").replace(".", ","),
        lambda text: text.replace(",", " | "),
        lambda text: "\ufeff" + text.replace("\n", "\r\n\r\n"),
        lambda text: "Plant 7\nExported,2024-02-02\n,,\n" + text,
        lambda text: "# logger 3\n" + text,
        lambda text: text.replace("time", "TIME").replace("2.5,", "2.5,n/a"),
        lambda text: text.replace("b\n", "b\n,m,°C\n"),
        lambda text: text.replace("\n", ",\n"),
        lambda text: "\n".join([text.split("\n")[0], *text.split("\n")[:0:-1]]),
    ],
)
def test_a_table_that_is_saved_another_way_gives_the_same_readings(read, change):
    readings = read(change(with_stamps("time", str)[0]))
    assert_array_equal(readings.values, VALUES)
    assert_array_equal(readings.times, HOURS)
    assert readings.channels.tolist() == ["a", "b"]


def test_units_separators_and_states_come_back(read, written):
    text = "time;flow;pump\n;m3/h;\n2024-01-01 00:00;1,50;ON\n2024-01-01 01:00;Bad;OFF\n"
    text += "2024-01-01 02:00;2,5;\n"
    with pytest.warns(mg.MGSPWarning, match=r"'Bad' \(1\)"):
        readings = read(text)
    assert_array_equal(readings.values, [[1.5, 1], [NAN, 0], [2.5, NAN]])
    assert readings.units == {"flow": "m3/h"}
    assert written(readings) == text
    assert written(filled(readings)) == text.replace("Bad", "0,75").replace("2,5;", "2,5;ON")


def test_a_code_is_a_gap_only_far_from_the_other_values(read):
    text = "a,b,c,d\n1,-9999,100,21 °C\n-9999,-9999,999,22 °C\n2,-9999,900,\ninf,-9999,20,20 °C\n"
    with pytest.warns(mg.MGSPWarning, match=r"gaps of 6 cells: '-9999' \(5\), 'inf'"):
        readings = read(text)
    expected = [[1, NAN, 2, NAN], [NAN] * 4, [100, 999, 900, 20], [21, 22, NAN, 20]]
    assert_array_equal(readings.values.T, expected)
    assert "Kept 1 empty channel: b." in readings.notes
    chosen = read(text.replace("inf", "3"), missing=[999])
    assert_array_equal(chosen.values[1], [-9999, -9999, NAN, 22])


def test_columns_that_are_no_sensors_are_named_and_can_be_overruled(read):
    text = "No,T,NO,is_anomaly,air_quality,wd\n1,5.5,7,0,3.5,N\n2,4,3,1,2.5,E\n3,6,9,0,1,N\n"
    readings = read(text)
    assert readings.channels.tolist() == ["T", "NO", "air_quality"]
    assert readings.times is None
    assert "No (row numbers); is_anomaly (labels); wd (text)" in readings.notes[1]
    assert_frame_equal(readings.to_frame(), pd.read_csv(io.StringIO(text)), check_dtype=False)
    assert read(text, columns=["is_anomaly", "T"]).channels.tolist() == ["T", "is_anomaly"]
    assert read(text, ignore="T").channels.tolist() == ["NO", "air_quality"]


def test_a_first_row_of_numbers(read, written):
    assert read("7001,7002\n1,2\n3,4\n").channels.tolist() == ["7001", "7002"]
    bare = "1.5,2\n1.5,2\n3,4\n"
    assert_array_equal(read(bare).values, [[1.5, 2], [1.5, 2], [3, 4]])
    assert written(read(bare)) == bare
    with pytest.warns(mg.MGSPWarning, match="header=True"):
        assert len(read("5,7\n4,6\n3,9\n").values) == 3
    assert read("5,7\n4,6\n3,9\n", header=True).channels.tolist() == ["5", "7"]


def test_uneven_and_repeated_stamps_keep_their_cells(read, written):
    stamps = ["00:00:02", "00:59:57", "02:00:01", "02:00:01", "04:00:03", "05:00:00"]
    text = "time,a\n" + "".join(f"2024-01-01 {s},{k}\n" for k, s in enumerate(stamps))
    with pytest.warns(mg.MGSPWarning, match="1 reading fell on a step"):
        readings = read(text)
    assert_array_equal(readings.values.ravel(), [0, 1, 2.5, NAN, 4, 5])
    assert_array_equal(readings.times, pd.date_range("2024", periods=6, freq="h"))
    expected = text.replace(",3\n", ",3\n2024-01-01 03:00:00,0.75\n")
    assert written(filled(readings)) == expected
    assert written(filled(on_grid(readings, 1800))).count(",2\n") == 1
    assert read(text, duplicates="last").values[2] == 3
    assert read(text, duplicates="first").values[2] == 2
    assert_array_equal(read(text, step="3h").values.ravel(), [0.5, 3, 5])


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2023-03-25"),
        ("Europe/Berlin", "2023-10-28"),
        ("America/New_York", "2023-03-11"),
        ("America/New_York", "2023-11-04"),
    ],
)
def test_clock_changes_leave_no_gap_and_lose_no_row(read, written, zone, day, step):
    times = pd.date_range(day, periods=200, freq=step, tz=zone)
    wall = times.tz_localize(None)
    frame = pd.DataFrame({"a": np.arange(200.0)}, times.rename("time"))
    naive = frame.tz_localize(None).to_csv()
    with pytest.warns(mg.MGSPWarning, match="clocks change"):
        guessed = read(naive)
    assert_array_equal(guessed.times, wall)
    known = [mg.read_readings(frame), read(frame.to_csv()), read(naive, timezone=zone)]
    for readings in [guessed, *known]:
        assert_array_equal(readings.values, frame)
        clock = clock_of(readings)
        assert_array_equal(clock.positions * clock.step_seconds, wall.as_unit("s").asi8)
    for readings in known:
        assert_array_equal(readings.times, times.values)
    whole = with_values(read(frame.drop(times[[5, 190]]).to_csv()), frame.to_numpy())
    assert pd.read_csv(io.StringIO(written(whole)))["time"].tolist() == list(map(str, times))


@pytest.mark.parametrize("step", ["33ms", "s", "10min", "6h", "D", "W", "MS", "ME", "QS", "YS"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_frame_gets_its_missing_rows_and_its_future(step, zone):
    times = pd.date_range("2021-03-20", periods=42, freq=step, tz=zone, name="at")
    frame = pd.DataFrame({"a": np.arange(42.0), "b": np.ones(42)}, times)
    readings = mg.read_readings(frame[:40].drop(times[[3, 4, 20]]))
    whole = with_values(readings, frame[:40].to_numpy())
    assert_frame_equal(whole.to_frame(), frame[:40], check_freq=False)
    future = with_values(following(readings, 2), frame[40:].to_numpy())
    assert_frame_equal(future.to_frame(), frame[40:], check_freq=False)
    piece = on_grid(mg.read_readings(frame[7:8]), clock_of(readings).step_seconds)
    assert clock_of(piece).positions == clock_of(readings).positions[7]


def test_a_frame_keeps_its_types_and_shares_its_array():
    frame = pd.DataFrame(
        {
            "note": list("abcd"),
            "time": HOURS,
            "count": [3, 1, 4, 1],
            "on": [True, False, True, True],
            "valve": pd.Categorical(["open", "closed", "open", "open"]),
            "sparse": pd.array([1, None, 2, 3], "Int64"),
            "single": np.float32([1, 2, 3, 5]),
        },
        index=[9, 8, 7, 6],
    )
    assert_frame_equal(mg.read_readings(frame).to_frame(), frame)
    back = filled(mg.read_readings(frame.drop(7))).to_frame(mark=True, std=True)
    assert back.iloc[2, 1:7].tolist() == [HOURS[2], 0.75, True, "open", 0.75, 0.75]
    assert back["sparse_filled"].tolist() == [False, True, True, False]
    assert back["count_std"].tolist() == [0, 0, 0.5, 0]
    assert back["note"].isna().tolist() == [False, False, True, False]
    array = np.random.default_rng(0).random((4, 3), np.float32)
    for source in (array, pd.DataFrame(array, HOURS)):
        values = mg.read_readings(source).values
        assert np.shares_memory(values, array)
        assert not values.flags.writeable
    assert array.flags.writeable


def test_columns_of_two_levels_are_quantities_and_sites(tmp_path):
    nodes = [("T", "x"), ("T", "y"), ("p", "x")]
    columns = pd.MultiIndex.from_tuples(nodes, names=["quantity", "site"])
    frame = pd.DataFrame(np.arange(12.0).reshape(4, 3), HOURS.rename("time"), columns)
    readings = mg.read_readings(frame)
    assert_frame_equal(readings.to_frame(), frame)
    frame.to_csv(tmp_path / "pandas.csv")
    for name in ("own.csv", "own.parquet"):
        mg.write_readings(readings, tmp_path / name)
    for path in tmp_path.iterdir():
        again = mg.read_readings(path)
        assert again.nodes == again.channels.tolist() == nodes
        assert_array_equal(again.values, frame)


@given(st.integers(0, 999), st.sampled_from(["time", "site", None]), st.booleans())
def test_a_long_table_is_its_pivot_and_comes_back_in_its_order(seed, order, indexed):
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024", periods=12, freq="10min")
    keys = ["time", "site", "quantity"]
    whole = pd.MultiIndex.from_product([times, [7, 8, 9], ["T", "p"]], names=keys).to_frame(False)
    whole["value"] = rng.normal(size=len(whole))
    whole = whole.sort_values(["site", "quantity", "time"] if order == "site" else keys)
    table = whole[(rng.random(len(whole)) < 0.85) | whole["time"].isin(times[[0, -1]])]
    table = table if order else table.sample(frac=1, random_state=seed)
    readings = mg.read_readings(table.set_index(keys) if indexed else table)
    pivot = table.pivot(index="time", columns=["quantity", "site"], values="value")
    assert_array_equal(readings.values, pivot.reindex(times)[readings.nodes])
    truth = whole.pivot(index="time", columns=["quantity", "site"], values="value")
    back = with_values(readings, truth[readings.nodes].to_numpy()).to_frame()
    back = back.reset_index(drop=not indexed)
    expected = whole if order else table
    assert len(back) == len(whole)
    assert_frame_equal(back[: len(expected)], expected.reset_index(drop=True))


def test_keys_without_known_names_and_several_value_columns(read):
    rows = [f"2024-01-0{d},{name},{d},{10 * k}\n" for d in (1, 2) for k, name in enumerate("xy")]
    readings = read("Datum,Ort,T,p\n" + "".join(rows))
    assert readings.nodes == [("T", "x"), ("p", "x"), ("T", "y"), ("p", "y")]
    assert_array_equal(readings.values, [[1, 0, 1, 10], [2, 0, 2, 10]])


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_a_file_for_each_station(tmp_path, ending):
    (folder := tmp_path / "in").mkdir()
    frame = pd.DataFrame(VALUES, HOURS.rename("time"), ["a", "b"])
    for name, own in {"north": frame, "south": 2 * frame.drop(HOURS[2])[["b", "a"]]}.items():
        getattr(own, f"to_{ending.replace('xlsx', 'excel')}")(folder / f"{name}.{ending}")
    for source in (folder, folder / "*th.*", sorted(folder.iterdir())):
        readings = mg.read_readings(source)
        assert readings.nodes == [("a", "north"), ("b", "north"), ("b", "south"), ("a", "south")]
        assert_array_equal(readings.values, np.c_[frame, 2 * frame[["b", "a"]]])
    assert filled(readings).to_frame()["site"].tolist() == ["north"] * 4 + ["south"] * 4
    for target in ("out", "out.csv", "out.parquet"):
        mg.write_readings(filled(readings), tmp_path / target, mark=True, std=True)
        again = mg.read_readings(tmp_path / target)
        columns = [again.nodes.index(node) for node in readings.nodes]
        assert_array_equal(again.values[:, columns], filled(readings).values)
    if ending != "xlsx":
        for target in (folder, folder / ".." / "in" / f"south.{ending}"):
            with pytest.raises(mg.InputError, match="write them elsewhere"):
                mg.write_readings(readings, target)


def test_files_that_follow_each_other_are_joined(read, tmp_path):
    read("time,a\n2024-01-01,1\n2024-01-02,2\n", "1.csv")
    read("time,a\n2024-01-04,4\n2024-01-05,5\n", "2.csv")
    readings = mg.read_readings(tmp_path)
    assert_array_equal(readings.values.ravel(), [1, 2, NAN, 4, 5])
    assert filled(readings).to_frame()["a"].tolist() == [1, 2, 0.75, 4, 5]


def test_a_spreadsheets_serial_dates(read, written):
    text = "date,a\n45292,1\n45292.25,2\n45292.75,4\n45293,5\n"
    assert_array_equal(read(text).times, pd.date_range("2024", periods=5, freq="6h"))
    assert written(filled(read(text))) == text.replace(",2\n", ",2\n45292.5,0.75\n")
    with pytest.warns(mg.MGSPWarning, match="dates='serial'"):
        assert read(text.replace("date", "time")).times is None
    assert_array_equal(read(text.replace("date", "time"), dates="serial").times, read(text).times)


def test_surprises_are_warned_of(read):
    with pytest.warns(mg.MGSPWarning, match="'north' and 'North' look alike"):
        read("time,site,value\n2024-01-01,north,1\n2024-01-01,North,2\n")
    hours = "".join(f"2024-01-{day:02} {9 * (day == 12):02}:00,1\n" for day in range(1, 25))
    with pytest.warns(mg.MGSPWarning, match="1 row moved .* 1 day, by at most 9 hours"):
        read("time,a\n" + hours)


def test_times_without_a_date_show_the_gaps(read, written):
    text = "t,a\n0.5,1\n0.6,2\n0.8,4\n0.9,5\n"
    readings = read(text)
    assert readings.times is None
    assert clock_of(readings) is None
    assert written(filled(readings)) == text.replace("0.8", "0.7,0.75\n0.8")
    night = read("time,a\n23:30,1\n23:45,2\n00:15,4\n")
    assert_array_equal(night.values.ravel(), [1, 2, NAN, 4])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,a\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n", {}, "dates="),
        ("time,a\n" + "2024-01-01,1\n" * 20, {}, "site="),
        ("sensor,value\na,1\nb,2\na,3\nb,4\n", {}, "time="),
        ("time\ta\n2024-01-01\t1,250\n", {}, "decimal="),
        ("time,a\n1970-01-01 00:00,0\n" + "2024-01-01 00:00,1\n2024-01-01 01:00,1\n", {}, "stray"),
        ("time,a\n2024-01-01,1\nsoon,2\n2024-01-03,3\n", {}, "line 3"),
        ("year,month,day,a\n2023,2,28,1\n2023,2,29,1\n", {}, "line 3"),
        ("time,a,a\n2024-01-01,1,2\n", {}, "2 columns are named 'a'"),
        ("time,a\n", {}, "no rows"),
        ("", {}, "no readings"),
        ("time,a\n2024-01-01,x\n", {}, "columns="),
        ("time,a\n2024-01-01,1\n", {"ignore": ["b"]}, "ignore= names 'b'"),
        ("time,a\n2024-01-01,1\n", {"step": "often"}, "step="),
        ("time,a\n2024-01-01,1\n", {"timezone": "Mars"}, "not known"),
        ("time,a\n2024-03-31 02:30,1\n", {"timezone": "Europe/Berlin"}, "does not exist"),
        ("time,a\n2024-01-01,1\n2024-01-01,2\n", {"duplicates": "error"}, "2024-01-01"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_remedy(read, text, options, message):
    with pytest.raises(mg.InputError, match=message):
        read(text, **options)


def test_readings_off_a_models_grid_are_refused():
    with pytest.raises(mg.InputError, match="1 hour apart"):
        on_grid(mg.read_readings(pd.DataFrame(VALUES, HOURS)), 2400)


def test_the_public_tables_need_no_options(data):
    expected = {
        "scada/batadal/BATADAL_dataset03.csv": ((8761, 43), "2014-01-06T00"),
        "scada/batadal/BATADAL_dataset04.csv": ((4177, 43), "2016-07-04T00"),
        "scada/skab/valve1/0.csv": ((1200, 8), "2020-03-09T10:14:33"),
        "sensors/aqi36/pm25_missing.txt": ((8759, 36), "2014-05-01T01"),
        "sensors/beijing": ((7296, 132), "2016-05-01T00"),
    }
    for name, (shape, start) in expected.items():
        readings = mg.read_readings(data / name)
        assert (readings.values.shape, readings.times[0]) == (shape, np.datetime64(start))
    speeds = data / "sensors/metr_la/los_speed.csv"
    assert_frame_equal(mg.read_readings(speeds).to_frame(), pd.read_csv(speeds), check_dtype=False)

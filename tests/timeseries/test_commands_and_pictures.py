"""The commands, the plots and the stored model, on the example table and one shared fit."""

import csv
import io
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.dates import date2num

import mgsp_sparse as mg
from examples import city_readings
from tests.timeseries import stored_sample

EXAMPLES = Path(city_readings.__file__).parent
TABLE, LOG = EXAMPLES / "city_readings.csv", EXAMPLES / "flows.csv"
CITY = ["--graph", EXAMPLES / "city.csv", "--nodes", EXAMPLES / "city_sites.csv"]
SMALL, SAMPLE = stored_sample.FOLDER / "readings.csv", stored_sample.FOLDER / "model.mgsp"
NAMES, TRUTH, _ = city_readings.generate()
LEAKING, LEAK = NAMES[city_readings.LEAKING], city_readings.LEAK
BEFORE_THE_LEAK = 21 * 24

pytestmark = pytest.mark.xdist_group("example readings")


@pytest.fixture(scope="module")
def readings():
    return mg.read_readings(TABLE)


@pytest.fixture(scope="module")
def model(readings):
    city = mg.read(EXAMPLES / "city.csv", nodes=EXAMPLES / "city_sites.csv")
    return mg.SensorModel(city).fit(readings.to_frame()[:BEFORE_THE_LEAK])


@pytest.fixture(scope="module")
def stored(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "city.mgsp"
    mg.write(model, path)
    return path


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def rows_of(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def read_members(members):
    with zipfile.ZipFile("changed.mgsp", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return mg.read("changed.mgsp")


def test_the_example_is_what_its_script_makes():
    assert TABLE.read_text("utf-8") == city_readings.table_text()


def test_a_loaded_model_gives_the_same_results(model, stored, readings):
    loaded = mg.read(stored)
    before, after = (stored_sample.results(each, readings) for each in (model, loaded))
    for name in before:
        np.testing.assert_array_equal(after[name], before[name], name)
    assert loaded.validation.to_frame().equals(model.validation.to_frame())
    assert loaded.graph.n_edges == model.graph.n_edges
    assert loaded.graph.attributes.keys() == {"x", "y"}
    mg.write(loaded, "again.mgsp")
    assert Path("again.mgsp").read_bytes() == stored.read_bytes()


def test_a_model_without_graph_or_times_keeps_its_labels_and_seed(mgsp):
    columns = pd.MultiIndex.from_tuples([("flow", 1), ("flow", 2), ("level", 1)])
    frame = pd.DataFrame(TRUTH[:40, :3], columns=columns)
    mg.write(fitted := mg.SensorModel(seed=7).fit(frame), "x.mgsp")
    loaded = mg.read("x.mgsp")
    assert (loaded.graph, loaded.seed, loaded.channels.tolist()) == (None, 7, list(columns))
    np.testing.assert_array_equal(loaded.forecast(frame, 2).std, fitted.forecast(frame, 2).std)
    assert "has no graph" in mgsp("info", "x.mgsp", status=1).stderr
    with pytest.raises(mg.InputError, match="has no graph"):
        mg.read("x.mgsp", entities=range(1))
    with pytest.raises(mg.InputError, match="no graph to draw"):
        mg.plot.blame(loaded.detect(frame), loaded)


def test_only_a_model_needs_the_new_version(model, stored):
    mg.write(model.graph, "graph.mgsp")
    mg.write(mg.spectrum(model.graph.couple().laplacian(), 2), "spectrum.mgsp")
    files = ["graph.mgsp", "spectrum.mgsp", stored]
    assert [json.loads(members_of(file)["mgsp.json"])["version"] for file in files] == [2, 2, 3]


def test_the_stored_fields_change_only_with_the_version():
    recorded = json.loads((stored_sample.FOLDER / "fields.json").read_text())
    assert stored_sample.schema() == recorded, "raise the version, and keep reading the old one"


@pytest.mark.parametrize(
    "path",
    sorted(stored_sample.TESTS_OF_FILES.glob("version*/model.mgsp")),
    ids=lambda path: path.parent.name,
)
def test_stored_samples_open_and_give_their_results(path):
    found = stored_sample.results(mg.read(path), path.with_name("readings.csv"))
    with np.load(path.with_name("results.npz")) as recorded:
        for name in recorded:
            np.testing.assert_allclose(found[name], recorded[name], 0.02, 0.02, err_msg=name)


def test_what_cannot_be_stored_is_refused(model):
    with pytest.raises(mg.InputError, match="not fitted"):
        mg.write(mg.SensorModel(), "x.mgsp")
    with pytest.raises(mg.InputError, match=r"\.mgsp file"):
        mg.write(model, "x.csv")
    assert not list(Path().iterdir())


@given(st.data())
def test_a_missing_or_cut_member_is_an_error(data):
    members = members_of(SAMPLE)
    name = data.draw(st.sampled_from([name for name in members if name.startswith("model")]))
    if data.draw(st.booleans()):
        del members[name]
    else:
        members[name] = members[name][: data.draw(st.integers(0, len(members[name]) - 1))]
    with pytest.raises(mg.FormatError, match="damaged"):
        read_members(members)


@pytest.mark.parametrize("change", [{"step_seconds": "1h"}, {"class": "os"}, {"settings": None}])
def test_foreign_fields_are_an_error(change):
    members = members_of(SAMPLE)
    facts = json.loads(members["model.json"])
    facts["learned"] |= change
    with pytest.raises(mg.FormatError, match="damaged"):
        read_members(members | {"model.json": json.dumps(facts)})


@pytest.mark.parametrize("change", [lambda a: a + 4, lambda a: a - 1, lambda a: a.astype(object)])
def test_indices_that_no_fit_gives_are_an_error(change):
    members, name = members_of(SAMPLE), "model/filler/fitted/model/sources.npy"
    np.save(changed := io.BytesIO(), change(np.load(io.BytesIO(members[name]))))
    with pytest.raises(mg.FormatError, match="damaged"):
        read_members(members | {name: changed.getvalue()})


def test_fill_returns_the_table_with_its_gaps_filled(mgsp, stored, readings):
    answer = mgsp.json("fill", TABLE, "--model", stored, "-o", "out.csv", "--mark", "--std")
    gaps, out = np.isnan(readings.values), pd.read_csv("out.csv")
    assert (answer["n_filled"], answer["n_unfilled"]) == (gaps.sum(), 0)
    for before, after in zip(rows_of(TABLE), rows_of("out.csv"), strict=True):
        assert all(after[name] == cell for name, cell in before.items() if cell)
    np.testing.assert_array_equal(out[[f"{name}_filled" for name in NAMES]], gaps)
    errors = np.abs(out[NAMES].to_numpy() - TRUTH)
    assert np.median((errors / TRUTH.std(axis=0))[gaps]) < 0.15
    assert np.mean((errors < 1.645 * out[[f"{name}_std" for name in NAMES]].to_numpy())[gaps]) > 0.8
    assert answer["validation"]["rmse"]["model"] < answer["validation"]["rmse"]["interpolation"]


def test_denoising_comes_closer_to_the_truth(mgsp, stored, readings):
    text = mgsp("fill", TABLE, "--model", stored, "--denoise", "-o", "out.csv", "--plot", "a.png")
    assert "672 rows of 16 channels, 1 hour apart" in text.stdout
    assert Path("a.png").stat().st_size
    both = pd.read_csv("out.csv")[NAMES].to_numpy(), readings.values
    after, before = (np.nanmean(((x - TRUTH) / TRUTH.std(axis=0))[: LEAK.start] ** 2) for x in both)
    assert after < before


def test_forecast_continues_the_table(mgsp, model, stored, readings):
    words = ["forecast", TABLE, "--model", stored, "-n", 3, "-o", "next.csv", "--plot", "a.svg"]
    answer, out = mgsp.json(*words, "--show-channel", LEAKING), pd.read_csv("next.csv")
    assert out.time.tolist() == [f"2025-03-31 0{hour}:00" for hour in range(3)]
    np.testing.assert_allclose(answer["values"], model.forecast(readings, 3).values)
    np.testing.assert_allclose(out[NAMES], answer["values"], rtol=1e-3)
    assert LEAKING in Path("a.svg").read_text("utf-8")


def test_detect_finds_the_leak_from_the_start_of_the_file(mgsp, model, readings):
    files = ["-o", "a.csv", "--scores", "s.csv", "--plot", "a.png", "--map", "m.png"]
    saving = ["--save-model", "m.mgsp", "--validation", "v.csv"]
    answer = mgsp.json("detect", TABLE, "--train-until", "2025-03-24", *CITY, *files, *saving)
    worst = max(answer["alarms"], key=lambda alarm: alarm["score"])
    assert answer["n_training_rows"] == BEFORE_THE_LEAK
    assert worst["blame"][0] == LEAKING
    assert LEAK.start - 2 <= worst["first_row"] <= LEAK.start + 2
    assert worst["start"] in [row["start"] for row in rows_of("a.csv")]
    scores = model.detect(readings).scores
    np.testing.assert_allclose(pd.read_csv("s.csv").score, scores, 1e-3, 1e-3)
    assert [row["channel"] for row in rows_of("v.csv")] == NAMES
    assert LEAKING in mgsp("detect", TABLE, "--model", "m.mgsp", "--top", 1).stdout
    assert mgsp.json("info", "m.mgsp")["n_entities"] == 240


def test_a_training_file_positions_and_the_readers_flags(mgsp, saved):
    rows = [[row["time"] + "+02:00", site, row[site]] for row in rows_of(SMALL) for site in "abd"]
    text = "".join(f"{time};{site};{value or 'broken'}\n" for time, site, value in rows)
    long = saved("at;who;kPa\n" + text, "long.csv")
    places = saved("site,x,y\na,0,0\nb,1,0\nd,3,0\n", "places.csv")
    reader = ["--time", "at", "--site", "who", "--missing", "broken", "--delimiter", ";"]
    fit = ["--train", long, "--positions", places]
    answer = mgsp.json("detect", long, *fit, *reader, "--scores", "s.csv")
    assert answer["training"]["channels"] == ["a", "b", "d"]
    assert answer["readings"]["utc"]
    assert rows_of("s.csv")[0]["time"] == "2025-01-05 22:00:00Z"


def test_rows_that_a_saved_model_adds_are_counted(mgsp, saved):
    header, *lines = SMALL.read_text().splitlines(keepends=True)
    text = mgsp("fill", saved("".join([header, *lines[:20:2]])), "--model", SAMPLE, "-o", "a.csv")
    assert "adds 9 empty rows" in text.stdout
    assert len(rows_of("a.csv")) == 19


def test_detect_on_a_log(mgsp):
    text = mgsp("detect", LOG, "--bin", "1h", "--plot", "a.png", "--map", "m.png", "-o", "a.csv")
    assert "2025-01-01 15:00 UTC" in text.stdout
    assert any(row["blame"].startswith("lab7") for row in rows_of("a.csv"))
    assert "give --bin" in mgsp("detect", LOG, status=1).stderr


def test_sensors_from_readings(mgsp, model, stored, saved):
    answer = mgsp.json("sensors", "--model", stored, "-k", 3, "--plot", "a.png")
    assert [row["channel"] for row in answer["sensors"]] == list(model.place_sensors(3).channels)
    graph = saved("source,target\na,b\nb,c\nc,d\n")
    mgsp("sensors", graph, "--readings", SMALL, "-k", 3, "-o", "chosen.csv")
    assert {row["channel"] for row in rows_of("chosen.csv")} == set("abd")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fill r.csv -o r.csv", "is kept"),
        ("fill r.csv -o link.csv", "is kept"),
        ("fill r*.csv --validation r.csv", "is kept"),
        ("fill r.csv --model m.mgsp --save-model m.mgsp", "is kept"),
        ("forecast r.csv --train t.csv -o ./t.csv", "is kept"),
        ("detect r.csv --graph g.csv --scores g.csv", "is kept"),
        ("detect g.csv --bin 1h -o g.csv", "is kept"),
        ("sensors g.csv --readings r.csv -k 1 -o r.csv", "is kept"),
        ("detect r.csv -o a.csv --scores a.csv", "Two outputs"),
        ("fill r.csv -o a.xlsx", "end the name in .csv"),
        ("fill r.csv --mark", "does not apply"),
        ("fill r.csv -o missing/a.csv", "folder is missing"),
        ("fill r.csv --plot a.png --show-channel z", "no channel 'z'"),
        ("fill r.csv --model m.mgsp --graph g.csv", "does not apply"),
        ("fill r.csv --model g.csv", "not a .mgsp file"),
        ("detect r.csv --map a.png", "needs a network"),
        ("detect r.csv --train-until soon", "a share such as 50%"),
        ("detect r.csv --train-until 2020-01-01", "0 of 240 rows"),
        ("detect g.csv --bin 1h --train r.csv", "does not apply"),
        ("sensors g.csv -k 1 --step 1h", "does not apply"),
        ("sensors --readings r.csv -k 9", "-k"),
    ],
)
def test_bad_requests_are_refused_and_change_nothing(mgsp, saved, words, message):
    for source, name in [(SMALL, "r.csv"), (SMALL, "t.csv"), (SAMPLE, "m.mgsp")]:
        shutil.copy(source, name)
    saved("source,target\na,b\n", "g.csv")
    Path("link.csv").symlink_to("r.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in mgsp(*words.split(), status=1).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_commands_need_no_pandas():
    script = f"""
import sys

class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoPandas())
sys.path.insert(0, {str(EXAMPLES.parent)!r})
from mgsp_sparse.cli import command
for name in ("fill", "forecast", "detect"):
    words = [name, {str(SMALL)!r}, "--model", {str(SAMPLE)!r}, "-o", name + ".csv"]
    command(words, standalone_mode=False)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert [len(rows_of(f"{name}.csv")) for name in ("fill", "forecast")] == [240, 24]


def test_the_plot_of_readings_shows_the_outage_with_its_band(model, readings):
    filled = model.fill(readings)
    panels = mg.plot.readings(filled).child_axes
    assert panels[0].get_title("left") == NAMES[city_readings.SILENT]
    rows, column = city_readings.OUTAGE, city_readings.SILENT
    (panel,) = mg.plot.readings(filled, [NAMES[column]], rows=slice(300, 450)).child_axes
    estimates = next(line for line in panel.lines if line.get_label() == "filled")
    shown = slice(rows.start - 300, rows.stop - 300)
    np.testing.assert_array_equal(estimates.get_ydata()[shown], filled.values[rows, column])
    highest = np.fmax(filled.values + 1.645 * filled.std, filled.values)[300:450, column].max()
    assert panel.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(highest)


def test_a_forecast_without_times_is_drawn_after_its_readings(model, readings):
    values = readings.values[:100]
    (panel,) = mg.plot.readings(model.forecast(values, 5), [0], measured=values).child_axes
    measured, forecast = (line.get_xdata() for line in panel.lines)
    assert (measured[-1], forecast.tolist()) == (99, [100, 101, 102, 103, 104])


def test_the_plots_of_alarms_point_at_the_leak(model, readings):
    alarms = model.detect(readings)
    _, below, _ = mg.plot.alarms(alarms).child_axes
    cells, (left, right, *_) = below.images[0].get_array(), below.images[0].get_extent()
    row, column = np.unravel_index(cells.argmax(), cells.shape)
    assert below.get_yticklabels()[row].get_text() == LEAKING
    start, end = date2num(readings.times[[LEAK.start, LEAK.stop + 2]])
    assert start <= left + (right - left) * (column + 0.5) / cells.shape[1] <= end

    ax = mg.plot.blame(alarms, model)
    site = model.graph.entities.tolist().index(LEAKING.removeprefix("water_"))
    (first,) = (text for text in ax.texts if text.get_text() == f"1. {LEAKING}")
    assert list(first.xy) == [model.graph.attributes[name][site] for name in "xy"]
    assert "2025-03-10 00:00" in mg.plot.blame(alarms, model, "2025-03-10").get_title()
    with pytest.raises(mg.InputError, match="another source"):
        mg.plot.blame(alarms, model.graph)


@pytest.mark.parametrize("label", [lambda hour: 3600 * hour, lambda hour: f"shift {hour}"])
def test_alarms_of_a_log_are_drawn_for_any_labels(label):
    events = rows_of(LOG)
    ends = ([event[end] for event in events] for end in ("source", "target"))
    hours = [label(int(event["time"][11:13])) for event in events]
    log = mg.MultilayerGraph.from_edges(*ends, hours, duplicates="total")
    ax = mg.plot.alarms(mg.detect_events(log))
    ax.figure.draw_without_rendering()
    cells = ax.child_axes[1].images[0].get_array()
    assert np.unravel_index(cells.argmax(), cells.shape) == (0, 15)

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsp_sparse as mg
from mgsp_sparse.analysis.extremes import chance_level
from tests.timeseries.logs import BACKUP, HOURS, adding, graph, office

FRIDAY_NIGHT, FRIDAY_MORNING = 100, 105
EVENTS = office(1)


def assert_found(events, hour, entity, reason, **options):
    alarms = mg.detect_events(graph(events, **options))
    worst = alarms.to_frame().sort_values("score").iloc[-1]
    assert alarms.scores.argmax() == hour
    assert alarms.behind(hour)[0][0] == entity
    assert reason in worst.reason


@pytest.mark.parametrize("directed", [True, False])
def test_a_scan_that_is_smaller_than_the_nightly_backup_comes_first(directed):
    events = adding(EVENTS, 10, range(20, 35), FRIDAY_NIGHT)
    assert_found(events, FRIDAY_NIGHT, 10, "partners", directed=directed)


def test_a_burst_that_is_usual_for_a_busier_device_comes_first():
    partner = EVENTS[1, EVENTS[0] == 10][0]
    assert_found(adding(EVENTS, 10, [partner] * 25, FRIDAY_NIGHT), FRIDAY_NIGHT, 10, "volume")


def test_a_backup_is_usual_at_its_hour_only():
    assert not mg.detect_events(graph(EVENTS)).active[2::24].any()
    assert_found(adding(EVENTS, BACKUP, range(1, 41), FRIDAY_NIGHT), FRIDAY_NIGHT, BACKUP, "")


def test_new_partners_count_at_the_usual_volume():
    events = EVENTS.copy()
    own = (events[0] == 55) & (events[2] == FRIDAY_MORNING)
    events[1, own] = np.setdiff1d(range(55), EVENTS[1, EVENTS[0] == 55])[np.arange(own.sum()) % 6]
    assert_found(events, FRIDAY_MORNING, 55, "new partners")


def test_a_new_device_is_judged_by_the_others():
    assert_found(adding(EVENTS, 99, range(20, 35), FRIDAY_NIGHT), FRIDAY_NIGHT, 99, "")


def test_a_busy_device_falls_silent():
    during = np.arange(FRIDAY_MORNING, FRIDAY_MORNING + 4)
    events = EVENTS[:, ~((EVENTS[0] == 55) & np.isin(EVENTS[2], during))]
    assert_found(events, FRIDAY_MORNING, 55, "no outgoing events")
    assert mg.detect_events(graph(events)).active[during].all()


def test_a_retired_device_does_not_hide_the_rest_of_the_log():
    alarms = mg.detect_events(graph(EVENTS[:, (EVENTS[0] != 55) | (EVENTS[2] < FRIDAY_MORNING)]))
    assert alarms.active[FRIDAY_MORNING]
    assert alarms.active[FRIDAY_MORNING + 24 :].mean() < 0.05


def test_a_silence_of_the_whole_log_is_reported_where_it_ends():
    alarms = mg.detect_events(graph(EVENTS[:, ~np.isin(EVENTS[2], [105, 106])]))
    worst = alarms.to_frame().sort_values("score").iloc[-1]
    assert len(alarms.scores) == HOURS - 2
    assert (worst.peak, worst.empty_bins) == ("2025-01-10T11:00:00", 2)
    assert (worst.reason, worst.blame) == ("silence of the whole log", "")


def test_nights_without_any_event_are_usual_if_they_recur():
    alarms = mg.detect_events(graph(EVENTS[:, EVENTS[2] % 24 >= 7]))
    assert not alarms.active[::17].any()


def test_only_the_first_and_last_bin_may_be_cut_short():
    events = EVENTS[:, (EVENTS[2] >= 10) & (EVENTS[2] <= 250)]
    thinned = np.isin(events[2], [10, FRIDAY_MORNING, 250]) & (np.arange(len(events[2])) % 10 > 0)
    alarms = mg.detect_events(graph(events[:, ~thinned]))
    assert alarms.active[[0, FRIDAY_MORNING - 10, -1]].tolist() == [False, True, False]


def test_the_last_nine_minutes_of_the_school_log_raise_no_alarm(data):
    alarms = mg.detect_events(mg.read(data / "events/primaryschool.csv", bin="1h"))
    assert not alarms.active[[0, -1]].any()


@pytest.mark.parametrize("burstiness", [0, 0.7])
def test_the_rate_of_false_alarms_holds(burstiness):
    logs = [graph(office(seed, burstiness=burstiness)) for seed in range(4)]
    for rate, low, high in ((0.01, 0.002, 0.02), (0.1, 0.07, 0.13)):
        assert low < np.mean([mg.detect_events(g, rate).active for g in logs]) < high


def test_more_anomalies_than_the_rate_allows_are_all_found():
    events, hours = EVENTS, np.arange(20, 320, 25)
    for device, hour in enumerate(hours, 5):
        events = adding(events, device, range(30, 55), hour)
    assert mg.detect_events(graph(events)).active[hours].all()


def test_neither_the_unit_of_the_weights_nor_idle_nodes_matter():
    scores = mg.detect_events(graph(EVENTS)).scores
    for options in ({"weight": np.full(EVENTS.shape[1], 1500.0)}, {"present": None}):
        np.testing.assert_allclose(mg.detect_events(graph(EVENTS, **options)).scores, scores)


def test_memory_follows_the_events():
    g = mg.construct.events(20_000, n_layers=5000, n_events=40_000)
    tracemalloc.start()
    mg.detect_events(g).to_frame()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < g.n_layers * g.n_entities / 2


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(0, 200), st.booleans())
def test_any_small_log_gets_finite_scores(seed, devices, extra, directed):
    rng = np.random.default_rng(seed)
    hours = np.r_[rng.choice(60, 8, replace=False), rng.integers(60, size=extra)]
    events = np.array([*rng.integers(devices, size=(2, len(hours))), hours])
    g = graph(events, directed=directed, weight=rng.lognormal(0, seed % 4, len(hours)))
    alarms = mg.detect_events(g)
    assert alarms.scores.shape == (g.n_layers,)
    assert np.all(np.isfinite(alarms.scores) & (alarms.scores >= 0))
    assert len(alarms.to_frame()) == len(alarms.spans)


def test_a_log_that_never_changes_raises_no_alarm():
    ring = np.roll(np.eye(5), 1, axis=0)
    assert not mg.detect_events(mg.MultilayerGraph.from_layers([ring] * 50)).active.any()


@pytest.mark.parametrize("count", [200, 5000])
def test_the_level_of_chance_is_the_quantile_of_an_exponential_tail(count):
    samples = np.random.default_rng(0).exponential(size=(200, count))
    samples[:, :4] = 100
    exceeded = np.mean([np.exp(-chance_level(sample, 0.01)) for sample in samples])
    assert exceeded == pytest.approx(0.01, rel=0.25)


def test_bad_requests():
    ring = np.roll(np.eye(5), 1, axis=0)
    layered = mg.MultilayerGraph.from_layers
    with pytest.raises(mg.InputError, match="false_alarms=0 "):
        mg.detect_events(layered([ring] * 9), 0)
    with pytest.raises(mg.InputError, match="3 layers, but at least 8"):
        mg.detect_events(layered([ring] * 3))
    with pytest.raises(mg.InputError, match="negative"):
        mg.detect_events(layered([-ring] * 9))
    with pytest.raises(mg.InputError, match="order of time"):
        mg.detect_events(layered([ring] * 9, layers=range(9, 0, -1)))

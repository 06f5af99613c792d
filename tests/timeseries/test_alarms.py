import datetime

import numpy as np
import pytest
import scipy.sparse as sp

import mgsp_sparse as mg

BLAME = np.array([[0, 1, 0], [5, 2, 0], [0, 7, 1], [0, 0, 0], [0, 0, 4.0]])
HOURS = np.datetime64("2025-03-01T00", "ns") + np.arange(5) * np.timedelta64(1, "h")


def alarms(times=None, kind=np.array, threshold=3.0):
    return mg.Alarms(BLAME.max(axis=1), threshold, times, np.array([*"abc"], object), kind(BLAME))


@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
def test_rows_and_whole_alarms_are_blamed(kind):
    found = alarms(kind=kind)
    assert found.active.tolist() == [False, True, True, False, True]
    assert found.top(2) == [(2, 7), (1, 5)]
    assert found.behind(1) == [("a", 5), ("b", 2)]
    assert found.behind(3) == []
    assert found.behind(-1) == [("c", 4)]
    assert found.behind(1, 2, until=2) == [("b", 4.5), ("a", 2.5)]
    assert found.to_frame().to_numpy().tolist() == [[1, 2, 2, 7, "b, a, c"], [4, 4, 4, 4, "c"]]
    names, scores = found.most_blamed(2)
    assert names.tolist() == ["b", "a"]
    np.testing.assert_array_equal(scores, BLAME[:, [1, 0]])


@pytest.mark.parametrize("times", [HOURS, np.datetime_as_string(HOURS, "s", "UTC").astype(object)])
def test_a_row_is_found_by_its_time_in_any_form(times):
    found = alarms(times)
    forms = HOURS[2], "2025-03-01 02:00", "2025-03-01T03:00+01:00", datetime.datetime(2025, 3, 1, 2)
    for time in (*forms, found.top(1)[0][0], found.to_frame().peak[0]):
        assert found.behind(time) == found.behind(2)


def test_a_number_that_is_both_a_position_and_a_time_gets_a_warning():
    found = alarms(np.arange(1, 6))
    with pytest.warns(mg.MGSPWarning, match="also the time of row 1"):
        assert found.behind(2)[0] == ("b", 7)
    assert found.behind("2")[0] == ("a", 5)
    assert found.behind(5) == [("c", 4)]


def test_no_alarm_gives_an_empty_table():
    found = alarms(HOURS, threshold=9.0)
    assert found.to_frame().shape == (0, 5)
    assert repr(found) == "<Alarms: 0 alarms, active in 0 of 5 rows>"


def test_bad_rows():
    for row in (5, "noon", None):
        with pytest.raises(mg.InputError, match="There is no row"):
            alarms(HOURS).behind(row)
    with pytest.raises(mg.InputError, match="comes before"):
        alarms().behind(2, until=1)

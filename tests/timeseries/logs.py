"""A generated log with a rhythm, in which anomalies can be planted."""

import numpy as np
import pyarrow as pa

import mgsp_sparse as mg

HOURS, DEVICES, BACKUP = 336, 60, 0
MONDAY = np.datetime64("2025-01-06T00", "h")


def office(seed, *, burstiness=0.0):
    """Return (source, target, hour) for two weeks of devices with six regular partners each.

    Devices are busiest on weekdays from 8:00 to 18:00, and the higher their number. At 2:00 every
    night, the backup server calls 40 of them.
    """
    rng, hour = np.random.default_rng(seed), np.arange(HOURS)
    working = (hour % 24 >= 8) & (hour % 24 < 18) & (hour // 24 % 7 < 5)
    rates = np.outer(np.where(working, 1, 0.15), np.geomspace(0.3, 30, DEVICES))
    rates *= rng.lognormal(0, burstiness, rates.shape)
    when, source = np.divmod(np.repeat(np.arange(rates.size), rng.poisson(rates).ravel()), DEVICES)
    regular = (np.arange(DEVICES)[:, None] + rng.integers(1, DEVICES, (DEVICES, 6))) % DEVICES
    target = regular[source, rng.integers(6, size=len(source))]
    nightly = [(BACKUP, device, night) for night in range(2, HOURS, 24) for device in range(1, 41)]
    return np.hstack([[source, target, when], np.transpose(nightly)])


def adding(events, source, targets, hour):
    return np.hstack([events, np.transpose([(source, target, hour) for target in targets])])


def graph(events, *, directed=True, **options):
    source, target, hour = events
    names = pa.array(np.datetime_as_string(MONDAY + np.arange(hour.max() + 1), "s"))
    options = {"present": "edges", "duplicates": "total", "directed": directed} | options
    return mg.MultilayerGraph.from_edges(source, target, names.take(hour), **options)

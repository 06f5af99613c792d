"""The series reactances of pandapower's elements, per unit on a base of 1 MVA.

Transformers are taken at their rated ratio, without the magnetising branch.
"""

from collections.abc import Sequence

import numpy as np

from .grid import Elements, Flags, Numbers

WINDINGS = ("hv", "mv", "lv")


def of_line(lines: Elements, from_kv: Numbers, to_kv: Numbers) -> Numbers:
    """Return the reactance of each line, with its parallel circuits."""
    ohms = lines.numbers("x_ohm_per_km") * lines.numbers("length_km")
    return ohms / lines.numbers("parallel", 1) / from_kv**2


def of_impedance(impedances: Elements, from_kv: Numbers, to_kv: Numbers) -> Numbers:
    """Return the reactance of each impedance; the mean, where its two directions differ."""
    mean = (impedances.numbers("xft_pu") + impedances.numbers("xtf_pu")) / 2
    return mean / impedances.numbers("sn_mva")


def of_tcsc(tcsc: Elements, from_kv: Numbers, to_kv: Numbers) -> Numbers:
    """Return the reactance of each series capacitor and its reactor, at the firing angle set."""
    angle = np.radians(tcsc.numbers("thyristor_firing_angle_degree"))
    conducting = (2 * (np.pi - angle) + np.sin(2 * angle)) / np.pi
    siemens = conducting / tcsc.numbers("x_l_ohm") + 1 / tcsc.numbers("x_cvar_ohm")
    return 1 / (siemens * from_kv**2)


def of_trafo(trafos: Elements, hv_kv: Numbers, lv_kv: Numbers) -> Numbers:
    """Return the reactance of each two-winding transformer, seen from its low side."""
    rating = trafos.numbers("sn_mva") * trafos.numbers("parallel", 1)
    return _short_circuit(trafos, "") / rating * (trafos.numbers("vn_lv_kv") / lv_kv) ** 2


def of_trafo3w(trafos: Elements, kv: Sequence[Numbers], live: Sequence[Flags]) -> list[Numbers]:
    """Return the reactance from each winding to the next, with the star point eliminated."""
    ratings = [trafos.numbers(f"sn_{side}_mva") for side in WINDINGS]
    # Each short-circuit test is from a winding to the next, at the smaller of their ratings.
    tests = [
        _short_circuit(trafos, f"_{side}") / np.minimum(ratings[i], ratings[(i + 1) % 3])
        for i, side in enumerate(WINDINGS)
    ]
    star = [
        (tests[i] + tests[i - 1] - tests[i - 2])
        / 2
        * (trafos.numbers(f"vn_{side}_kv") / kv[i]) ** 2
        for i, side in enumerate(WINDINGS)
    ]
    pairs = []
    for i in range(3):
        first, second, third = star[i], star[(i + 1) % 3], star[i - 1]
        pairs.append(first + second + np.where(live[i - 1], first * second / third, 0))
    return pairs


def _short_circuit(trafos: Elements, side: str) -> Numbers:
    """Return the reactive part of the short-circuit voltage, as a share of the rated one."""
    whole, real = trafos.numbers(f"vk{side}_percent"), trafos.numbers(f"vkr{side}_percent")
    return np.sign(whole) * np.sqrt(whole**2 - real**2) / 100

import pytest

import v2g_abm


def welfare(schedulers, **keys):
    sweep = {"grid": {"mechanism.scheduler": schedulers}}
    days = v2g_abm.sweep({"engine": "replay", "mechanism": {"payment": "none"}, "sweep": sweep, **keys}, workers=1).days
    return days.pivot(index="day", columns="mechanism.scheduler", values="welfare")


def test_mean_welfare_is_within_sampling_error_of_the_known_figures():
    known = {"immediate": -112, "no_v2g": -64, "independent": 39, "coordinated": 40}
    means = welfare(list(known), days=1000).mean()
    assert means.to_dict() == pytest.approx(known, abs=8)
    assert means.coordinated - means.independent == pytest.approx(1.7, abs=1.1)


def test_without_a_spread_coordination_gains_nothing():
    days = welfare(["independent", "coordinated"], days=50, prices={"sell_ratio": 1})
    assert days.coordinated.tolist() == days.independent.tolist()

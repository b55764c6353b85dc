import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from optimiser.assessment import turbines
from optimiser.assessment.turbines import TYPES, default_unit_curve, specific_speed, suitable_turbines
from optimiser.errors import InputError


def test_published_specific_speeds():
    assert specific_speed(750, 1002, 217) == approx(28.5, abs=0.05)  # Pinyinyi
    assert specific_speed(603, 115, 18.8) == approx(165, abs=0.5)  # Djendjenni


@pytest.mark.parametrize(
    ("head_m", "flow_m3s", "chosen", "unfit"),
    [
        (217, 0.525, "pelton", "kaplan"),  # Pinyinyi
        (471, 1.53, "pelton", "francis"),  # Rwegura
        (18.8, 0.79, "kaplan", "pelton"),  # Djendjenni
        (37, 0.11, "crossflow", "pelton"),  # Adardour
    ],
)
def test_the_type_that_the_engineers_chose_is_listed(head_m, flow_m3s, chosen, unfit):
    types = [turbine.type for turbine in suitable_turbines(head_m, flow_m3s)]
    assert chosen in types
    assert unfit not in types


def test_pinyinyis_pelton_gets_its_makers_speed_and_nearly_its_efficiency():
    pelton = suitable_turbines(217, 0.525)[0]
    assert pelton.speed_rpm == 750
    assert np.interp([0.5, 0.75, 1], pelton.load, pelton.efficiency) == approx([0.888, 0.893, 0.897], abs=0.015)
    assert suitable_turbines(217, 0.525, grid_hz=60)[0].speed_rpm == 900


def test_the_formulas_by_hand():
    assert turbines.crossflow(np.array([1, 0.5]), 30, 1) == approx([0.79, 0.715], abs=1e-4)
    # 1 m3/s: the throat is 0.46 m, and 1 - 0.789 x 0.46^-0.2 = 0.07844. Each head gives the best specific speed.
    axial, francis = 0.905 + 0.095 * 0.07844 - 0.008, 0.919 + 0.081 * 0.07844 - 0.008
    assert turbines.kaplan(np.array([0.75, 0.375]), 22.145, 1) == approx([axial, axial * (1 - 3.5 / 64)], abs=1e-4)
    assert turbines.propeller(np.array([1, 0.75]), 22.145, 1) == approx([axial, axial * (1 - 0.26096)], abs=1e-4)
    assert turbines.francis(np.array([0.795, 1]), 114.8, 1) == approx([francis, francis * (1 - 0.03602)], abs=1e-4)


@given(st.sampled_from(list(TYPES)), st.floats(0, 1), st.floats(-3, 0))
def test_every_default_curve_is_an_efficiency_throughout_its_range(name, along, log_share):
    kind = TYPES[name]
    flow_m3s = kind.most_flow_m3s * 10**log_share
    curve = default_unit_curve(name, kind.head_m[0] + along * np.ptp(kind.head_m), flow_m3s)
    assert 0 < min(curve.y) <= max(curve.y) < 0.93
    assert (curve.x[0], curve.x[-1]) == approx((kind.least_load * flow_m3s, flow_m3s))


def test_no_default_curve_outside_the_types_range():
    with pytest.raises(InputError, match="holds for 25 to 350 m"):
        default_unit_curve("francis", 5, 1)

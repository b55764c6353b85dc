import numpy as np
import pytest
from pytest import approx
from scipy import stats

from optimiser.errors import InputError
from optimiser.hydrology import frequency
from optimiser.hydrology.frequency import analyse_maxima, design_values
from optimiser.hydrology.rational import SmallCatchment, kirpich_concentration_h, rational_peak_m3s
from tests.published import PUBLISHED, rows

MAXIMA = rows(PUBLISHED / "haouz_rainfall_maxima.csv")
TAFERIAT = MAXIMA["rainfall_mm"][MAXIMA["station"] == "taferiat"]
TRUTHS = {
    "gumbel": stats.gumbel_r(100, 30),
    "lognormal": stats.lognorm(0.5, scale=100),
    "iwai": stats.lognorm(0.5, 20, 80),
    "gev": stats.genextreme(-0.1, 100, 30),
}


def test_taferiats_design_rainfall_by_iwais_method():
    found = [each.value for each in design_values("iwai", TAFERIAT, [2, 10, 30, 50, 100])]
    assert found == approx([39.11, 66.45, 83.38, 91.24, 102.03], abs=0.02)


def test_l_moments_agree_with_scipy():
    assert np.ravel(frequency.l_moments(np.sort(TAFERIAT))) == approx(stats.lmoment(TAFERIAT, order=[1, 2, 3]))


@pytest.mark.parametrize("name", ["gumbel", "lognormal", "gev"])
def test_a_long_sample_gives_its_distributions_quantiles(name):
    sample = TRUTHS[name].ppf((np.arange(20_000) + 0.5) / 20_000)
    probabilities = np.array([0.5, 0.9, 0.99])
    found = frequency.DISTRIBUTIONS[name].fit(sample, probabilities)
    assert found == approx(TRUTHS[name].ppf(probabilities), rel=0.003)


@pytest.mark.parametrize("name", TRUTHS)
def test_90_percent_limits_hold_the_true_flood_about_nine_times_in_ten(name, monkeypatch):
    monkeypatch.setattr(frequency, "RESAMPLES", 500)
    records = TRUTHS[name].rvs((300, 25), random_state=1)
    limits = [design_values(name, record, [50])[0] for record in records]
    assert np.mean([each.lower <= TRUTHS[name].ppf(0.98) <= each.upper for each in limits]) == approx(0.9, abs=0.045)


def test_short_records_long_periods_and_zeros_are_warned_of():
    analysis = analyse_maxima(np.r_[TAFERIAT, 0], [10, 100])
    assert list(analysis.distributions) == ["gumbel", "gev"]
    zero, short, long = analysis.warnings
    assert "is zero or less" in zero
    assert "10 years are few" in short
    assert "over 20 years" in long


@pytest.mark.parametrize(("maxima", "periods"), [(TAFERIAT[:4], [10]), (np.ones(9), [10]), (TAFERIAT, [1])])
def test_what_has_no_answer_is_refused(maxima, periods):
    with pytest.raises(InputError, match="return period"):
        analyse_maxima(maxima, periods)


def test_the_rational_formula():
    catchment = SmallCatchment(9, 0.5, 3)  # 96 / 24 x (24 / 3)^(2/3) = 16 mm/h
    assert (rational_peak_m3s(96, catchment), catchment.warnings) == (approx(0.5 * 16 * 9 / 3.6), ())
    assert "overstates" in SmallCatchment(90, 0.5, 3).warnings[0]


def test_kirpich_agrees_with_its_form_in_feet():
    assert 60 * kirpich_concentration_h(3.048, 30.48) == approx(0.0078 * 10_000**0.77 * 0.01**-0.385, rel=0.002)

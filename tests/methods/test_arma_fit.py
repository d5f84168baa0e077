import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import ArmaProcess, arma_acovf
from statsmodels.tsa.stattools import acf

from simci.methods.arma.fitting import Fit, autocorrelations, fit
from simci.processes import ARMA

MODELS = [
    ((0.8,), ()),
    ((0.7,), (0.4,)),
    ((1.32, -0.68), (-0.8,)),
    ((0.5,), (0.6, 0.4, 0.3)),
    ((0.4, -0.5, 0.4), (0.5, 0.6)),
    ((-0.6, 0.2, 0.4), (0.3, 0.5, 0.6)),
]


def model(phi, theta, variance=1.0):
    return Fit(np.array(phi, float), np.array(theta, float), variance, np.ones(1), np.ones(1))


def test_autocorrelations_agree_with_statsmodels():
    x = ARMA(0.6, mean=50).sample(200, 1)
    np.testing.assert_allclose(autocorrelations(x, 12), acf(x, nlags=12), atol=1e-12)


@pytest.mark.parametrize("p", [1, 2, 3])
def test_a_pure_ar_fit_is_ordinary_least_squares(p):
    x = ARMA((0.5, -0.25), mean=3).sample(150, p)
    ours, theirs = fit(x, p, 0), AutoReg(x - x.mean(), p, trend="n").fit()
    np.testing.assert_allclose(ours.phi, theirs.params)
    np.testing.assert_allclose(ours.t_values, theirs.tvalues)
    np.testing.assert_allclose(ours.residuals, theirs.resid, atol=1e-12)
    assert ours.innovation_variance == pytest.approx(theirs.sigma2)


@pytest.mark.parametrize(("phi", "theta"), MODELS)
def test_the_fit_finds_the_least_squares_minimum(phi, theta):
    x, p = ARMA(phi, theta).sample(1000, 2), len(phi)

    def residuals(c):
        errors = np.convolve(x - x.mean(), [1, *-c[:p]], "valid")
        return lfilter([1], [1, *c[p:]], errors)

    best = least_squares(residuals, [*phi, *theta], xtol=1e-12, ftol=1e-12)
    errors = np.sqrt(np.mean(best.fun**2) * np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    ours = fit(x, p, len(theta))
    coefficients = np.r_[ours.phi, ours.theta]
    assert np.all(abs(coefficients - best.x) < 0.05 * errors)
    np.testing.assert_allclose(coefficients / ours.t_values, errors, rtol=0.02)
    np.testing.assert_allclose(ours.residuals, residuals(coefficients), atol=1e-10)


def test_residuals_belong_to_the_final_coefficients_even_for_a_poor_model():
    for seed in range(100):
        ours = fit(ARMA().sample(40, seed), 3, 3)
        assert np.mean(ours.residuals**2) == pytest.approx(ours.innovation_variance)


def test_a_long_run_agrees_with_exact_maximum_likelihood():
    x = ARMA((1.32, -0.68), -0.8, sd=2).sample(3000, 3)
    ours, theirs = fit(x, 2, 1), ARIMA(x, order=(2, 0, 1)).fit()
    np.testing.assert_allclose([*ours.phi, *ours.theta], theirs.params[1:4], atol=0.01)
    np.testing.assert_allclose(ours.t_values, theirs.tvalues[1:4], rtol=0.1)
    assert ours.innovation_variance == pytest.approx(theirs.params[4], rel=0.01)


def test_ljung_box_agrees_with_statsmodels():
    ours = fit(ARMA(0.7, 0.4).sample(300, 4), 1, 1)
    theirs = acorr_ljungbox(ours.residuals, lags=[10], model_df=2)
    assert ours.ljung_box_p == pytest.approx(theirs.lb_pvalue.item())


@pytest.mark.parametrize(("phi", "theta"), MODELS)
def test_autocovariances_agree_with_statsmodels_and_sum_to_the_long_run_variance(phi, theta):
    ours = model(phi, theta, 2.0)
    gamma = ours.autocovariances(2000)
    theirs = arma_acovf(np.r_[1, -ours.phi], np.r_[1, theta], 30, sigma2=2.0)
    np.testing.assert_allclose(gamma[:30], theirs, atol=1e-10)
    assert 2 * gamma.sum() - gamma[0] == pytest.approx(ours.long_run_variance)


def test_autocovariances_are_exact_near_a_unit_root():
    assert model([0.9999], []).autocovariances(1) == pytest.approx([1 / (1 - 0.9999**2)])


def test_stationary_and_invertible_mean_all_roots_outside_the_unit_circle():
    rng, seen = np.random.default_rng(5), set()
    for _ in range(300):
        phi, theta = (rng.uniform(-1.2, 1.2, rng.integers(1, 4)) for _ in range(2))
        theirs = ArmaProcess.from_coeffs(phi, theta)
        ours = model(phi, theta).is_stationary, model(phi, theta).is_invertible
        assert ours == (theirs.isstationary, theirs.isinvertible)
        seen.add(ours)
    assert len(seen) == 4
    assert not model([0.5, 0.5], []).is_stationary

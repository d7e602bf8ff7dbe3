"""Calls to 54 numerical functions from public PyPI packages, nine from each of six fields."""

import haversine
import numpy as np
import numpy_financial as npf
import pymap3d
import pymap3d.lox
import pymap3d.vincenty
from filterpy import common, gh, kalman
from geographiclib.geodesic import Geodesic
from pyquaternion import Quaternion
from scipy import signal, special, stats
from scipy.spatial import distance
from sklearn import decomposition, gaussian_process, linear_model, metrics, naive_bayes, preprocessing
from statsmodels.regression.linear_model import OLS
from statsmodels.robust.scale import mad
from statsmodels.stats import proportion, stattools, weightstats
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.stattools import acf
from transforms3d import affines, axangles, euler, quaternions
from vollib import black, black_scholes
from vollib.black_scholes.greeks import analytical
from vollib.black_scholes.implied_volatility import implied_volatility

PACKAGES = [
    "filterpy",
    "geographiclib",
    "haversine",
    "numpy-financial",
    "pymap3d",
    "pyquaternion",
    "scikit-learn",
    "scipy",
    "statsmodels",
    "transforms3d",
    "vollib",
    # Dependencies of the above.
    "cody-special",
    "joblib",
    "lets-be-rational",
    "narwhals",
    "patsy",
    "piecewise-rational",
    "simplejson",
    "threadpoolctl",
]

A = np.array
HEIGHTS = A([171.3, 164.8, 182.1, 158.7, 176.4, 169.2, 191.6, 173.9])
WEIGHTS = A([68.4, 59.7, 84.2, 54.3, 71.9, 73.6, 92.8, 66.1])
SERIES = A([20.37, 21.14, 22.83, 22.41, 23.96, 23.18, 21.72, 20.91, 21.58, 22.67, 24.23, 24.81])
SIGNAL = A([0.113, 0.684, 0.927, 1.071, 0.538, 0.149, -0.472, -0.883, -1.042, -0.617, -0.208, 0.391])
TRACK = A([1.13, 2.27, 2.91, 4.18, 5.06, 5.87, 7.21, 7.94])
QUAT1 = A([0.8231, 0.2147, -0.3862, 0.3567]) / np.linalg.norm([0.8231, 0.2147, -0.3862, 0.3567])
QUAT2 = A([0.6413, -0.1729, 0.5236, 0.5335]) / np.linalg.norm([0.6413, -0.1729, 0.5236, 0.5335])
ROTATION = euler.euler2mat(0.317, -0.742, 1.193)
AFFINE = affines.compose([12.37, -4.81, 7.26], ROTATION, [1.23, 0.87, 2.14])
PARIS_NEW_YORK = (48.8566, 2.3522, 40.7128, -74.0061)
CASH_FLOWS = A([-12473.5, 2831.2, 3417.8, 3962.4, 4128.9, 2214.6])
OPTION = (103.47, 98.25, 0.463, 0.0327, 0.231)  # spot, strike, years, rate, volatility
FEATURES = A([[5.13, 3.47], [4.86, 3.04], [5.41, 3.72], [6.38, 2.91], [5.77, 2.63], [6.84, 3.16]])
TARGET = A([1.43, 1.37, 1.68, 4.32, 4.11, 4.87])
LABELS = A([0, 0, 0, 1, 1, 1])
STATE = A([10.37, 1.42])
COVARIANCE = A([[2.31, 0.47], [0.47, 0.83]])


def ols(x, y):
    fit = OLS(y, np.column_stack([np.ones(len(x)), x])).fit()
    return fit.params, fit.bse


def geodesic_inverse(*points):
    result = Geodesic.WGS84.Inverse(*points)
    return result["s12"], result["azi1"], result["azi2"]


def geodesic_direct(*start):
    result = Geodesic.WGS84.Direct(*start)
    return result["lat2"], result["lon2"], result["azi2"]


def kalman_batch(measurements, transition, noise):
    model = kalman.KalmanFilter(dim_x=2, dim_z=1)
    model.F, model.H, model.R = transition, A([[1.0, 0.0]]), noise
    return model.batch_filter(measurements)[:2]


def unscented(mean, covariance):
    points = kalman.MerweScaledSigmaPoints(2, alpha=0.1, beta=2.0, kappa=1.0)
    return kalman.unscented_transform(points.sigma_points(mean, covariance), points.Wm, points.Wc)


def pca(x):
    model = decomposition.PCA(n_components=2).fit(x)
    return model.explained_variance_, model.components_


def ridge(x, y, alpha):
    model = linear_model.Ridge(alpha=alpha).fit(x, y)
    return model.coef_, model.intercept_


CASES = {
    "statistics: scipy.stats.skew": (stats.skew, WEIGHTS),
    "statistics: scipy.stats.pearsonr": (lambda x, y: tuple(stats.pearsonr(x, y)), (HEIGHTS, WEIGHTS)),
    "statistics: scipy.stats.gaussian_kde": (lambda x, at: stats.gaussian_kde(x)(at), (WEIGHTS, A([61.3, 77.8]))),
    "statistics: statsmodels.OLS.fit": (ols, (HEIGHTS, WEIGHTS)),
    "statistics: statsmodels.acf": (lambda x: acf(x, nlags=4), SERIES),
    "statistics: statsmodels.mad": (mad, HEIGHTS),
    "statistics: statsmodels.durbin_watson": (stattools.durbin_watson, SIGNAL),
    "statistics: statsmodels.ttest_ind": (weightstats.ttest_ind, (SERIES[:6], SERIES[6:])),
    "statistics: statsmodels.proportion_confint": (
        lambda alpha: proportion.proportion_confint(137, 412, alpha, method="wilson"),
        0.0455,
    ),
    "geometry: scipy.spatial.distance.mahalanobis": (distance.mahalanobis, (STATE, A([8.91, 2.17]), COVARIANCE)),
    "geometry: transforms3d.euler2mat": (euler.euler2mat, (0.317, -0.742, 1.193)),
    "geometry: transforms3d.mat2euler": (euler.mat2euler, ROTATION),
    "geometry: transforms3d.mat2quat": (quaternions.mat2quat, ROTATION),
    "geometry: transforms3d.axangle2mat": (axangles.axangle2mat, (A([0.37, -1.21, 0.84]), 0.913)),
    "geometry: transforms3d.decompose44": (affines.decompose44, AFFINE),
    "geometry: pyquaternion.Quaternion": (
        lambda axis, angle: Quaternion(axis=axis, angle=angle).elements,
        (A([0.37, -1.21, 0.84]), 0.913),
    ),
    "geometry: pyquaternion.Quaternion.rotate": (lambda q, v: Quaternion(q).rotate(v), (QUAT1, A([1.73, -0.42, 2.91]))),
    "geometry: pyquaternion.Quaternion.slerp": (
        lambda p, q, t: Quaternion.slerp(Quaternion(p), Quaternion(q), t).elements,
        (QUAT1, QUAT2, 0.37),
    ),
    "geodesy: pymap3d.geodetic2ecef": (pymap3d.geodetic2ecef, (48.8566, 2.3522, 35.7)),
    "geodesy: pymap3d.ecef2geodetic": (pymap3d.ecef2geodetic, (4200937.8, 172560.7, 4780107.7)),
    "geodesy: pymap3d.enu2aer": (pymap3d.enu2aer, (186.28, 286.84, 93.97)),
    "geodesy: pymap3d.vdist": (pymap3d.vincenty.vdist, PARIS_NEW_YORK),
    "geodesy: pymap3d.loxodrome_inverse": (pymap3d.lox.loxodrome_inverse, PARIS_NEW_YORK),
    "geodesy: geographiclib.Geodesic.Inverse": (geodesic_inverse, PARIS_NEW_YORK),
    "geodesy: geographiclib.Geodesic.Direct": (geodesic_direct, (40.6413, -73.7781, 53.47, 28417.3)),
    "geodesy: haversine.haversine": (
        lambda a, b, c, d: haversine.haversine((a, b), (c, d)),
        (45.7597, 4.8422, 48.8567, 2.3508),
    ),
    "geodesy: haversine.inverse_haversine": (
        lambda lat, lon, km, bearing: haversine.inverse_haversine((lat, lon), km, bearing),
        (48.8567, 2.3508, 32.7, 1.137),
    ),
    "finance: numpy_financial.npv": (npf.npv, (0.0673, CASH_FLOWS)),
    "finance: numpy_financial.irr": (npf.irr, CASH_FLOWS),
    "finance: numpy_financial.pmt": (lambda rate, loan: npf.pmt(rate, 60, loan), (0.00537, 23485.7)),
    "finance: numpy_financial.fv": (lambda rate, pmt, pv: npf.fv(rate, 120, pmt, pv), (0.00342, -137.5, -2416.3)),
    "finance: numpy_financial.rate": (lambda pmt, pv: npf.rate(48, pmt, pv, 0), (-312.47, 13275.8)),
    "finance: vollib.black_scholes": (lambda *x: black_scholes.black_scholes("c", *x), OPTION),
    "finance: vollib.black": (lambda *x: black.black("p", *x), OPTION),
    "finance: vollib.gamma": (lambda *x: analytical.gamma("c", *x), OPTION),
    "finance: vollib.implied_volatility": (lambda *x: implied_volatility(*x, "c"), (10.23, *OPTION[:4])),
    "filters: scipy.signal.butter": (lambda cutoff: signal.butter(4, cutoff), 0.173),
    "filters: scipy.signal.filtfilt": (
        signal.filtfilt,
        (A([0.0675, 0.1349, 0.0675]), A([1.0, -1.143, 0.4128]), SIGNAL),
    ),
    "filters: scipy.signal.savgol_filter": (lambda x: signal.savgol_filter(x, 5, 2), SIGNAL),
    "filters: statsmodels.hpfilter": (lambda x: tuple(hpfilter(x, 1600)), SERIES),
    "filters: filterpy.kalman.update": (kalman.update, (STATE, COVARIANCE, A([11.08]), A([[0.64]]), A([[0.97, 0.13]]))),
    "filters: filterpy.KalmanFilter.batch_filter": (kalman_batch, (TRACK, A([[1.0, 0.97], [0.0, 1.0]]), A([[0.37]]))),
    "filters: filterpy.unscented_transform": (unscented, (STATE, COVARIANCE)),
    "filters: filterpy.GHFilter.batch_filter": (
        lambda z, *settings: gh.GHFilter(*settings).batch_filter(z),
        (TRACK, 0.21, 0.93, 0.97, 0.61, 0.13),
    ),
    "filters: filterpy.Q_discrete_white_noise": (
        lambda dt, var: common.Q_discrete_white_noise(3, dt, var),
        (0.033, 2.37),
    ),
    "machine learning: scipy.special.logsumexp": (special.logsumexp, A([2.31, -1.47, 7.82, 0.36, 5.19, -3.64])),
    "machine learning: sklearn.log_loss": (
        lambda p: metrics.log_loss(LABELS, p),
        A([0.083, 0.317, 0.562, 0.914, 0.671, 0.987]),
    ),
    "machine learning: sklearn.r2_score": (metrics.r2_score, (TARGET, A([1.52, 1.21, 1.83, 4.47, 3.86, 4.93]))),
    "machine learning: sklearn.rbf_kernel": (
        lambda x, gamma: metrics.pairwise.rbf_kernel(x, gamma=gamma),
        (FEATURES, 0.73),
    ),
    "machine learning: sklearn.StandardScaler.fit_transform": (
        lambda x: preprocessing.StandardScaler().fit_transform(x),
        FEATURES,
    ),
    "machine learning: sklearn.PCA.fit": (pca, FEATURES),
    "machine learning: sklearn.Ridge.fit": (ridge, (FEATURES, TARGET, 0.37)),
    "machine learning: sklearn.GaussianNB.predict_proba": (
        lambda x, new: naive_bayes.GaussianNB().fit(x, LABELS).predict_proba(new),
        (FEATURES, A([[5.58, 3.12]])),
    ),
    "machine learning: sklearn.GaussianProcessRegressor.predict": (
        lambda x, y, new: (
            gaussian_process.GaussianProcessRegressor(alpha=0.013, optimizer=None)
            .fit(x, y)
            .predict(new, return_std=True)
        ),
        (FEATURES, TARGET, A([[5.58, 3.12]])),
    ),
}

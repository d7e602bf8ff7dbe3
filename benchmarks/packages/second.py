"""Calls to 48 numerical functions from public PyPI packages, eight from each of six fields."""

import ahrs.filters
import empyrical
import hydroeval
import navpy
import numpy as np
import pykalman
import pyrr
import quantecon
import simdkalman
import trimesh
import utm
from astropy import stats as astrostats
from financepy.models import black_scholes_analytic, sabr
from financepy.utils.global_types import OptionTypes
from geopy import distance
from mlxtend import classifier, cluster, feature_extraction, preprocessing, regressor
from pytransform3d import rotations, transformations
from scipy import signal, special
from skimage import filters, restoration

PACKAGES = [
    "ahrs",
    "astropy",
    "empyrical-reloaded",
    "financepy",
    "geopy",
    "hydroeval",
    "mlxtend",
    "navpy",
    "pykalman",
    "pyrr",
    "pytransform3d",
    "quantecon",
    "scikit-image",
    "scipy",
    "simdkalman",
    "trimesh",
    "utm",
    # Dependencies of the above.
    "astropy-iers-data",
    "geographiclib",
    "joblib",
    "lazy_loader",
    "multipledispatch",
    "narwhals",
    "pyerfa",
    "scikit-base",
    "scikit-learn",
    "threadpoolctl",
]

A = np.array
SAMPLE = A([14.27, 13.81, 15.06, 14.52, 13.94, 14.73, 21.38, 14.11, 14.66, 13.57])
OBSERVED = A([47.3, 52.8, 118.6, 203.4, 141.7, 88.2, 63.9, 55.1])
SIMULATED = A([43.9, 58.1, 104.2, 187.5, 156.3, 93.7, 60.4, 49.8])
TRIANGLE = A([[[0.13, 0.27, -0.41], [2.38, 0.52, 0.17], [0.94, 1.86, 0.73]]])
TETRAHEDRON = A([[0.13, 0.27, -0.41], [2.38, 0.52, 0.17], [0.94, 1.86, 0.73], [0.81, 0.49, 2.26]])
FACES = A([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])
ROTATION = rotations.matrix_from_compact_axis_angle([0.413, -0.871, 0.296])
RETURNS = A([0.0123, -0.0087, 0.0041, 0.0176, -0.0213, 0.0058, -0.0032, 0.0094, 0.0147, -0.0069])
MARKET = A([0.0091, -0.0052, 0.0018, 0.0134, -0.0167, 0.0073, -0.0044, 0.0061, 0.0108, -0.0023])
OPTION = (87.34, 0.712, 91.25, 0.0413, 0.0127, 0.274)  # spot, years, strike, rate, dividend yield, volatility
CALL = OptionTypes.EUROPEAN_CALL.value
TRACK = A([3.17, 3.42, 3.08, 3.76, 4.21, 3.93, 4.58, 4.87])
IMAGE = A(
    [
        [0.213, 0.247, 0.681, 0.724],
        [0.186, 0.312, 0.743, 0.769],
        [0.231, 0.274, 0.617, 0.812],
        [0.158, 0.395, 0.702, 0.786],
    ]
)
ATTITUDE = A([0.9713, 0.0842, -0.1371, 0.1749]) / np.linalg.norm([0.9713, 0.0842, -0.1371, 0.1749])
GYROSCOPE = A([0.0317, -0.1243, 0.0581])
ACCELEROMETER = A([2.813, 1.207, 9.318])
FEATURES = A([[1.42, 0.23], [1.67, 0.41], [1.28, 0.17], [4.53, 1.47], [3.94, 1.18], [4.81, 1.76]])
TARGET = A([5.07, 5.36, 4.72, 6.41, 5.68, 6.59])
LABELS = A([0, 0, 0, 1, 1, 1])


def mass_properties(vertices):
    result = trimesh.triangles.mass_properties(vertices[FACES])
    return result.volume, result.center_mass, result.inertia


def destination(lat, lon, km, bearing):
    point = distance.geodesic(kilometers=km).destination((lat, lon), bearing)
    return point.latitude, point.longitude


def pykalman_smooth(z, process_noise, sensor_noise):
    return pykalman.KalmanFilter(transition_covariance=process_noise, observation_covariance=sensor_noise).smooth(z)


def simdkalman_smooth(z, transition, process_noise, sensor_noise):
    result = simdkalman.KalmanFilter(transition, process_noise, A([[1.0, 0.0]]), sensor_noise).smooth(z)
    return result.states.mean, result.states.cov


def linear_regression(x, y):
    model = regressor.LinearRegression().fit(x, y)
    return model.w_, model.b_


def classify(model, x, **options):
    return model(eta=0.05, epochs=10, random_seed=1, **options).fit(x, LABELS).predict_proba(x)


CASES = {
    "statistics: astropy.biweight_location": (astrostats.biweight_location, SAMPLE),
    "statistics: astropy.biweight_midvariance": (astrostats.biweight_midvariance, SAMPLE),
    "statistics: astropy.sigma_clipped_stats": (
        lambda x, sigma: tuple(astrostats.sigma_clipped_stats(x, sigma=sigma)),
        (SAMPLE, 2.7),
    ),
    "statistics: astropy.circmean": (astrostats.circmean, A([0.213, 6.107, 0.584, 5.871, 0.092, 0.347])),
    "statistics: hydroeval.nse": (hydroeval.nse, (SIMULATED, OBSERVED)),
    "statistics: hydroeval.kge": (lambda s, o: hydroeval.evaluator(hydroeval.kge, s, o), (SIMULATED, OBSERVED)),
    "statistics: quantecon.gini_coefficient": (quantecon.gini_coefficient, OBSERVED),
    "statistics: quantecon.tauchen": (lambda rho, sigma: quantecon.tauchen(5, rho, sigma).P, (0.873, 0.127)),
    "geometry: trimesh.triangles.closest_point": (trimesh.triangles.closest_point, (TRIANGLE, A([[1.21, 0.64, 1.37]]))),
    "geometry: trimesh.triangles.mass_properties": (mass_properties, TETRAHEDRON),
    "geometry: trimesh.Trimesh.area": (lambda v: trimesh.Trimesh(v, FACES).area, TETRAHEDRON),
    "geometry: pytransform3d.axis_angle_from_matrix": (rotations.axis_angle_from_matrix, ROTATION),
    "geometry: pytransform3d.transform_from_exponential_coordinates": (
        transformations.transform_from_exponential_coordinates,
        A([0.413, -0.871, 0.296, 1.37, -0.52, 2.18]),
    ),
    "geometry: pyrr.matrix44.create_look_at": (
        pyrr.matrix44.create_look_at,
        (A([4.37, 2.81, 6.12]), A([0.23, 0.71, -0.46]), A([0.03, 0.99, 0.07])),
    ),
    "geometry: pyrr.Matrix44.perspective_projection": (
        lambda *x: np.asarray(pyrr.Matrix44.perspective_projection(*x)),
        (58.7, 1.778, 0.13, 437.5),
    ),
    "geometry: pyrr.ray_intersect_plane": (
        pyrr.geometric_tests.ray_intersect_plane,
        (A([[0.37, 4.21, -1.13], [0.2673, -0.8018, 0.5345]]), A([0.1826, 0.9129, 0.3651, 0.73])),
    ),
    "geodesy: utm.from_latlon": (lambda lat, lon: utm.from_latlon(lat, lon)[:2], (50.7754, 6.0839)),
    "geodesy: utm.to_latlon": (lambda east, north: utm.to_latlon(east, north, 32, "U"), (294408.9, 5628897.6)),
    "geodesy: navpy.lla2ecef": (navpy.lla2ecef, (44.9743, -93.2277, 256.3)),
    "geodesy: navpy.lla2ned": (navpy.lla2ned, (44.9812, -93.2149, 412.7, 44.9743, -93.2277, 256.3)),
    "geodesy: navpy.earthrad": (navpy.earthrad, 44.9743),
    "geodesy: geopy.great_circle": (
        lambda a, b, c, d: distance.great_circle((a, b), (c, d)).km,
        (41.4901, -71.3128, 41.4995, -81.6954),
    ),
    "geodesy: geopy.geodesic.destination": (destination, (34.0522, -118.2437, 73.6, 41.3)),
    "geodesy: ahrs.WGS.normal_gravity": (lambda lat, h: ahrs.utils.WGS().normal_gravity(lat, h), (48.1372, 519.4)),
    "finance: empyrical.sharpe_ratio": (empyrical.sharpe_ratio, RETURNS),
    "finance: empyrical.sortino_ratio": (empyrical.sortino_ratio, RETURNS),
    "finance: empyrical.max_drawdown": (empyrical.max_drawdown, RETURNS),
    "finance: empyrical.alpha_beta": (empyrical.alpha_beta, (RETURNS, MARKET)),
    "finance: financepy.european_value": (lambda *x: black_scholes_analytic.european_value(*x, CALL), OPTION),
    "finance: financepy.vega": (lambda *x: black_scholes_analytic.vega(*x, CALL), OPTION),
    "finance: financepy.baw_value": (
        lambda *x: black_scholes_analytic.baw_value(*x, OptionTypes.AMERICAN_PUT.value),
        OPTION,
    ),
    "finance: financepy.vol_function_sabr": (
        sabr.vol_function_sabr,
        (A([0.0417, 0.53, -0.27, 0.41]), 0.0342, 0.0387, 1.73),
    ),
    "filters: pykalman.KalmanFilter.smooth": (pykalman_smooth, (TRACK, A([[0.073]]), A([[0.21]]))),
    "filters: simdkalman.KalmanFilter.smooth": (
        simdkalman_smooth,
        (TRACK, A([[1.0, 0.97], [0.0, 1.0]]), A([[0.037, 0.004], [0.004, 0.013]]), 0.21),
    ),
    "filters: ahrs.Madgwick.updateIMU": (
        lambda *x: np.asarray(ahrs.filters.Madgwick().updateIMU(*x)),
        (ATTITUDE, GYROSCOPE, ACCELEROMETER),
    ),
    "filters: ahrs.EKF.update": (
        lambda *x: np.asarray(ahrs.filters.EKF().update(*x)),
        (ATTITUDE, GYROSCOPE, ACCELEROMETER),
    ),
    "filters: skimage.filters.gaussian": (lambda x, sigma: filters.gaussian(x, sigma=sigma), (IMAGE, 0.87)),
    "filters: skimage.denoise_tv_chambolle": (
        lambda x, weight: restoration.denoise_tv_chambolle(x, weight=weight),
        (IMAGE, 0.083),
    ),
    "filters: scipy.signal.firwin": (lambda cutoff: signal.firwin(11, cutoff), 0.237),
    "filters: scipy.signal.hilbert": (signal.hilbert, TRACK),
    "machine learning: scipy.special.softmax": (special.softmax, A([3.27, -0.84, 6.13, 1.59, 4.72, -2.36])),
    "machine learning: mlxtend.standardize": (preprocessing.standardize, FEATURES),
    "machine learning: mlxtend.LinearRegression.fit": (linear_regression, (FEATURES, TARGET)),
    "machine learning: mlxtend.LogisticRegression.fit": (
        lambda x: classify(classifier.LogisticRegression, x),
        FEATURES,
    ),
    "machine learning: mlxtend.MultiLayerPerceptron.fit": (
        lambda x: classify(classifier.MultiLayerPerceptron, x, hidden_layers=[4]),
        FEATURES,
    ),
    "machine learning: mlxtend.Kmeans.fit": (lambda x: cluster.Kmeans(k=2, random_seed=1).fit(x).centroids_, FEATURES),
    "machine learning: mlxtend.LinearDiscriminantAnalysis.transform": (
        lambda x: feature_extraction.LinearDiscriminantAnalysis(1).fit(x, LABELS).transform(x),
        FEATURES,
    ),
    "machine learning: mlxtend.RBFKernelPCA.fit": (
        lambda x, gamma: feature_extraction.RBFKernelPCA(gamma, n_components=2).fit(x).X_projected_,
        (FEATURES, 0.37),
    ),
}

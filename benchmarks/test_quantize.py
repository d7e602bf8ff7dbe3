"""`quantize` of 10⁷ values, against a copy of its input."""

import numpy as np
import pytest

import fpmodel as fp

OPTIONS = {
    "floor": {},
    "fit": {"scale": "fit"},
    "axis 0": {"axis": 0},
    "up": {"rounding": "up"},
    "stochastic": {"rounding": "stochastic"},
}


@pytest.fixture(scope="module")
def x():
    return np.random.default_rng(0).standard_normal((2500, 4000))


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
@pytest.mark.parametrize("format", ["mxfp8_e4m3", "mxfp4", "nvfp4"])
def test_quantize(ratio, report, x, format, options):
    report(ratio(lambda: fp.quantize(x, format, **options), x.copy, 3), "× a copy", 3)


@pytest.mark.parametrize("format", ["mxfp4", "nvfp4"])
def test_quantize_float32(ratio, report, x, format):
    """The values are float64, and so twice the size of this copy."""
    x = x.astype(np.float32)
    report(ratio(lambda: fp.quantize(x, format), x.copy, 3), "× a copy in float32", 3)


@pytest.mark.parametrize("format", ["mxfp4", "nvfp4"])
def test_quantize_with_elements(ratio, report, x, format):
    """They are unpacked on first use."""
    report(ratio(lambda: fp.quantize(x, format).elements, x.copy, 3), "× a copy", 3)


@pytest.mark.parametrize("axis", [0, 1])
def test_quantize_four_columns(ratio, report, x, axis):
    """A row does not fill a vector."""
    x = x.reshape(-1, 4)
    report(ratio(lambda: fp.quantize(x, "mxfp4", axis), x.copy, 3), "× a copy", 3)

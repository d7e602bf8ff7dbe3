"""Products and LU on matrix units. The units differ in time by the terms that a step adds."""

import pytest

import fpmodel as fp

UNITS = ["V100:fp16", "V100:fp16:fp16", "A100:bf16", "A100:tf32", "H100:fp16", "H100:e4m3"]


@pytest.mark.parametrize("name", UNITS)
def test_product_on_a_unit(ratio, report, dense, name):
    unit = fp.MatrixUnit(*name.split(":"))
    report(
        ratio(lambda: unit.matmul(dense, dense), lambda: fp.matmul(dense, dense, "fp16"), 2), "× a product in fp16", 4
    )


@pytest.mark.parametrize(
    ("name", "format"), [*((name, "fp32") for name in UNITS), ("H100:fp16", "fp16"), ("H100:fp16", "fp64")]
)
def test_lu_on_a_unit(over_dgetrf, report, dense, name, format):
    report(over_dgetrf(lambda: fp.lu(dense, format, unit=name), 3), "× dgetrf", 10)


def test_comparison_on_a_unit(ratio, report, dense):
    """Each of the 17 runs of `worst` and `typical` is an exact factorization."""
    times = ratio(lambda: fp.compare(dense, fl="fp32", unit="H100:fp16"), lambda: fp.compare(dense, fl="fp32"), 1, 2)
    report(times, "× one without the unit")

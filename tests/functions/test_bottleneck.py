"""Bottleneck in a run, against its compiled functions on float32."""

import bottleneck as bn
import numpy as np
import pytest

import fpmodel as fp

X = np.random.default_rng(0).standard_normal((40, 5)).astype(np.float32)
GAPS = np.where(X > 1.5, np.nan, X)
REDUCTIONS = "nansum nanmean nanvar nanstd nanmin nanmax nanmedian median ss nanargmin nanargmax anynan allnan"


@pytest.mark.parametrize("axis", [None, 0, 1])
@pytest.mark.parametrize("name", [*REDUCTIONS.split(), "rankdata", "nanrankdata"])
def test_a_run_has_the_bits_of_the_compiled_function(name, axis):
    f, x = getattr(bn, name), GAPS if "nan" in name else X
    assert np.array_equal(fp.run(lambda x: f(x, axis=axis), x, "fp32"), f(x, axis=axis), equal_nan=True)


def test_gaps_are_filled():
    def filled(x):
        bn.replace(y := bn.push(x, 1), np.nan, 0.1)
        return y

    assert np.array_equal(fp.run(filled, GAPS, "fp32"), filled(GAPS))


def test_a_moving_window_is_refused():
    with pytest.raises(fp.InputError, match=r"(?s)line \d+: .*in_float64=\['move_mean'\]"):
        fp.run(lambda x: bn.move_mean(x, 3), X, "fp32")

"""An exact run raises its precision until its answer is certain, or says that it cannot."""

import logging

import numpy as np
import pytest

import fpmodel as fp
from tolerance import close


def test_exact_is_not_fooled_by_agreement_between_precisions():
    assert fp.Algorithm(lambda x: 1 + x, np.log).exact(1e-300) == 1e-300
    assert fp.Algorithm(np.cos, lambda w: np.sqrt(1 - w)).exact(1e-200) == close(1e-200 / 2**0.5, rel=1e-15, abs=0)


def test_exact_zeros_and_ties():
    assert fp.Algorithm(lambda x: x / 3, lambda w: w * 3 - 1).exact(1) == 0
    assert fp.Algorithm(np.sqrt, lambda w: w * w - 2).exact(2) == 0
    assert fp.Algorithm(lambda x: x / 7 * 7, lambda w: w if w <= 5 else -w).exact(5) == 5
    assert fp.Algorithm(lambda x: np.sqrt(x) ** 2, lambda w: w).model(2049, "fp16") == 2048
    assert fp.Algorithm(lambda x: x / 3 * 3, np.arccos).exact(1) == 0
    assert np.isnan(fp.Algorithm(lambda x: x / 3, np.log).exact(-1))
    assert fp.Algorithm(lambda x: 1 + x, np.log, np.square).exact(-1) == np.inf


def test_a_loop_without_an_exact_end_is_refused(monkeypatch):
    monkeypatch.setattr("fpmodel.exact.precision._MOST_BITS_OF_CODE", 1024)

    def chaos(x):
        y = 1 / x
        for _ in range(5000):
            y = 4 * y * (1 - y)
        return y

    with pytest.raises(fp.InputError, match="limit"):
        fp.Algorithm(chaos, np.sqrt).exact(3)


def test_the_climb_in_precision_is_told_once(caplog):
    with caplog.at_level(logging.INFO, "fpmodel.exact"):
        for count in (1, 2):
            str(fp.compare("skeel3:2^-2000", fl="fp64"))
            assert sum("Exact arithmetic needs" in message for message in caplog.messages) == count

"""Exact arithmetic with square roots: a zero that no residue proves."""

import numpy as np
import pytest

from fpmodel.exact.multiword import Multiword
from fpmodel.linalg.products import product
from fpmodel.linalg.qr.roots import RootMachine, agreeing, difference


def hidden_zero(machine, sign):
    """The column (±(√11·√11 - 11), 1)."""
    root, square, column = (machine.load(np.array(x)) for x in ([[11.0]], [[11.0]], [[0.0], [1.0]]))
    assert RootMachine(machine).root(root, 0, None)
    column[:1] = difference(machine, *[product(machine, root, root), square][::sign])
    return column


@pytest.mark.parametrize("sign", [1, -1])
def test_it_counts_as_positive_in_a_reflector(sign):
    machine = Multiword(2)
    column, s = hidden_zero(machine, sign), machine.zeros(1, 1)
    assert column[0, 0, 0] != 0 and RootMachine(machine).signed_scale(column, s) and s[0, 0, 0] == 1


@pytest.mark.parametrize(("words", "precision", "is_zero"), [(2, 11, False), (4, 53, True), (4, 140, False)])
def test_it_is_taken_for_zero_only_far_below_the_errors_that_are_studied(words, precision, is_zero):
    machine = Multiword(words)
    assert (not agreeing(machine, hidden_zero(machine, 1), None, precision)[0].any()) == is_zero

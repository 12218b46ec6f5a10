from decimal import Decimal

import numpy as np

from ptopk.util.double_double import log_of_ratio


def test_the_logarithm_of_a_ratio_has_digits_beyond_a_double_s():
    top, bottom = 10 ** np.random.default_rng(0).uniform(4, 15, (2, 200))
    for first, second, logarithm in zip(top, bottom, log_of_ratio(top, bottom), strict=True):
        exact = (Decimal(first) / Decimal(second)).ln()
        assert abs(Decimal(logarithm.real) + Decimal(logarithm.imag) - exact) < 3e-18

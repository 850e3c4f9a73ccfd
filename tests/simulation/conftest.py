import numpy as np
import pandas as pd
import pytest

import mipcover as mc


@pytest.fixture
def three_units():
    """Section 5.4 of Larson and Odoni's Urban Operations Research. The travel only orders the units."""
    order = pd.DataFrame([[1, 2, 3], [1, 3, 2], [2, 1, 3], [2, 3, 1]], list("abcd"), ["u1", "u2", "u3"])
    return mc.Instance.from_matrix(order * 1e-7, weight=[0.5, 0.25, 0.35, 0.4])


@pytest.fixture
def town():
    """Thirty points and five sites, at minutes from each other."""
    rng = np.random.default_rng(4)
    sites = pd.DataFrame(rng.uniform(0, 14, (5, 2)).round(0), list("ABCDE"), ["x", "y"])
    return mc.Instance.from_points(rng.uniform(0, 14, (30, 2)), sites, weight=rng.integers(1, 9, 30))

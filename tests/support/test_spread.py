import numpy as np
import pytest

from sdrht.support.spread import moments, usual_cells


def spread(column):
    return moments(column[:, None], usual_cells(column[:, None]))[1][0]


@pytest.mark.parametrize("share", [0.005, 0.1, 0.7])
@pytest.mark.parametrize("code", [-200, -9999, 999])
def test_a_code_of_any_frequency_is_left_out(share, code):
    rng = np.random.default_rng(0)
    for column in (rng.normal(50, 8, 400), rng.integers(1, 6, 400), rng.integers(2, size=400)):
        is_coded = np.arange(400) < 400 * share
        assert spread(np.where(is_coded, code, 1.0 * column)) == pytest.approx(
            column[~is_coded].std()
        )


@pytest.mark.parametrize("others", [[1], [5000, 5001, 5003], [0.5, 2, 3, 7]])
def test_a_sparse_column_keeps_its_deviation(others):
    column = np.append(np.zeros(200), others)
    assert spread(column) == pytest.approx(column.std())

import numpy as np
import pytest

from samplesize.survey.hadamard import hadamard


@pytest.mark.parametrize("order", [4, 8, 12, 20, 28, 36, 56, 80, 160, 200, 572])
def test_hadamard_matrices_are_orthogonal(order):
    matrix = hadamard(order)
    assert set(np.unique(matrix)) == {-1, 1}
    np.testing.assert_array_equal(matrix.T @ matrix, order * np.eye(order))
    assert not matrix[:, 1:].sum(axis=0).any()

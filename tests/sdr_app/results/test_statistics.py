import pytest
from scipy.stats import binomtest

from sdr_app.results.statistics import wilson


@pytest.mark.parametrize(("errors", "trials"), [(0, 50), (3, 40), (40, 40)])
def test_intervals_are_scipys(errors, trials):
    assert wilson(errors, trials) == pytest.approx(
        tuple(binomtest(errors, trials).proportion_ci(method="wilson")), abs=1e-6
    )

import numpy as np
import pytest
from scipy import stats

from smsod_edge.benchmarks._bench import ranks


@pytest.mark.parametrize("columns", [3, 4, 6, 7])
def test_friedman_agrees_with_scipy(columns):
    table = np.random.default_rng(columns).integers(0, 6, (12, columns)) + np.arange(columns) // 2
    mean_ranks, p_value = ranks.friedman(table)
    assert mean_ranks == pytest.approx(stats.rankdata(table, axis=1).mean(axis=0))
    assert p_value == pytest.approx(stats.friedmanchisquare(*table.T).pvalue)


@pytest.mark.parametrize("size", [2, 6, 20, 20_000])
def test_wilcoxon_tests_agree_with_scipy(size):
    first, second = np.random.default_rng(size).normal([[0], [3 / size**0.5]], 1, (2, size))
    assert ranks.signed_rank(first, second) == pytest.approx(stats.wilcoxon(first, second).pvalue)
    first, second = first.round(), second[1:].round()
    expected = stats.mannwhitneyu(first, second, method="asymptotic").pvalue
    assert ranks.rank_sum(first, second) == pytest.approx(expected)


def test_equal_results_are_no_evidence():
    same = np.ones(5)
    assert (
        ranks.signed_rank(same, same) == ranks.rank_sum(same, same) == ranks.friedman(np.ones((5, 3)))[1] == 1
    )


def test_holm():
    assert ranks.holm([0.01, 0.04, 0.03, 0.6]) == pytest.approx([0.04, 0.09, 0.09, 0.6])

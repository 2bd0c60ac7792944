import numpy as np
import pytest
from support import codes, column, refused, valued


@pytest.fixture
def scenarios(tmp_path):
    def write(payments):
        np.savetxt(tmp_path / "runs.csv", payments, delimiter=",")
        return {"type": "scenarios", "file": tmp_path / "runs.csv"}

    return write


def normal_run_offs(count):
    return 50 + np.random.default_rng(3).standard_normal((count, 4)) @ np.triu(np.arange(1, 17).reshape(4, 4) / 4)


def test_scenarios_are_the_gaussian_model_of_their_sample(scenarios):
    payments, basis = normal_run_offs(600), {"discount": {"rate": 0.03}}
    result = valued(scenarios(payments), **basis)
    same = valued({"type": "gaussian", "mean": payments.mean(axis=0), "covariance": np.cov(payments.T)}, **basis)
    assert column(result, "required_assets") == pytest.approx(column(same, "required_assets"))
    assert not result.exact and not result.warnings


def test_few_or_skewed_scenarios_are_warned_of(scenarios):
    assert codes(valued(scenarios(normal_run_offs(40)))) == ["few_scenarios"]
    assert codes(valued(scenarios(np.exp(normal_run_offs(2000) / 8)))) == ["poor_gaussian_approximation"]
    assert "at least 6" in refused(scenarios(normal_run_offs(4)))

import numpy as np
import pytest

import privflow as pf
from privflow.study.audit.distinguisher import choose_event
from tests.games import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_every_planner_passes(method):
    result = pf.audit(method, runs=200 if method == "districts" else 600, seed=0)
    assert result.passed
    assert result.epsilon_lower_bound <= result.epsilon_claimed <= 1


# Against districts, a quarter of the noise takes minutes to show: baselines/quality.py does that.
FAULTS = [
    (method, fault)
    for method in METHODS
    for fault in ("no-noise", "quarter-noise", "occurring-only")
    if (method, fault) != ("districts", "quarter-noise")
]


@pytest.mark.parametrize(("method", "fault"), FAULTS)
def test_planted_faults_are_caught(method, fault):
    subtle = fault == "quarter-noise"
    assert not pf.audit(method, seed=0, fault=fault, **({} if subtle else {"runs": 200})).passed


def test_a_fault_in_the_exponential_mechanism_alone_is_caught():
    result = pf.audit("paper", runs=1000, seed=0, fault="exact-choice")
    assert (result.passed, result.scenario) == (False, "tie")


def test_the_bound_is_close_to_a_known_epsilon_and_not_above_it():
    def bound(shift, seed):
        random = np.random.default_rng(seed)
        samples = [random.laplace([centre] + [0] * 19, size=(4000, 20)) for centre in (0, shift)]
        event = choose_event([sample[:2000] for sample in samples], list("abcdefghijklmnopqrst"), 0)
        return event.bound([sample[2000:] for sample in samples], 0, 0.01)

    assert all(0.65 < bound(1, seed) <= 1 for seed in range(5))
    assert all(bound(0, seed) == 0 for seed in range(5))


@pytest.mark.parametrize(("fault", "scenario"), [("drop-opt-outs", "files"), ("ignore-people", "diary")])
def test_a_faulty_reader_is_caught(fault, scenario):
    result = pf.audit(runs=100, seed=0, fault=fault)
    assert (result.verdict, result.scenario) == ("failed", scenario)


def test_runs_that_could_show_nothing_are_inconclusive(cli):
    result = cli("audit", "--epsilon", 7, "--fault", "no-noise", "--runs", 100, code=1)
    assert result.stdout.startswith("INCONCLUSIVE")

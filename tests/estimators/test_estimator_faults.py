"""A faulty estimator gives one message that says where, and the data so far are kept."""

from pathlib import Path

import numpy as np
import pytest

from dlqg_core.errors import LawError
from dlqg_lab import open_run
from dlqg_lab.testbed.check import reservations
from dlqg_lab.testbed.rehearsals import Rehearsed
from helpers import GENTLE, team, trials

LATE = "if me.id == 2 and me.time > 0.25:\n    {}"  # the fault is on line 9


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero. Correct the estimator."),
        ("params['k']", "estimator.params gives nothing"),
        ("me.position", "It has distances, first_pose, first_poses, gyro, id, landmarks"),
        ("return pose", "estimate returned shape (3,). Return the pose"),
        ("return", "estimate returned None"),
        ("return pose[:2], covariance", "the pose cannot be shape (2,)"),
        ("return pose, 0.1", "the covariance cannot be a single number"),
        ("return pose, covariance[:2, :2]", "the covariance cannot be shape (2, 2)"),
        ("return pose * np.nan, covariance", "the pose holds NaN"),
        ("return pose, covariance + np.inf", "the covariance holds infinity"),
        ("return pose + 1e200, covariance", "the pose has grown to 1e+200"),
        ("return pose, np.diag([1, 1, -1e-9])", "the covariance is negative"),
        ("return pose, [[1, 2, 0], [2, 1, 0], [0, 0, 1]]", "in one direction its variance is -1"),
        ("return pose, [[1e-8, 1e-9, 0], [0, 1e-8, 0], [0, 0, 9]]", "lopsided: [0, 1] is 1e-09, and [1, 0] is 0"),
        ("me.share = np.zeros(257)", "257 numbers, and a message holds 256"),
        ("me.share = [np.nan]", "me.share holds NaN"),
    ],
)
def test_a_fault_names_the_line_robot_and_time(estimator_file, line, words):
    path = estimator_file(LATE.format(line))
    with pytest.raises(LawError) as caught:
        trials(team(GENTLE, estimator__filter=path, duration=0.5), 2)
    message = str(caught.value)
    assert message.startswith(f"{path}, line 9, robot 2 at 0.297 s with seed 0: ") and words in message


@pytest.mark.parametrize(
    "line",
    [
        "return pose[:, None], np.matrix(covariance)",
        "return list(pose), np.zeros((3, 3), int)",
        "return pose, np.float32(np.outer([0.1, 0.7, 0.3], [0.1, 0.7, 0.3]))",
        "return pose, covariance + [[0, 1e-15, 0], [0, 0, 0], [0, 0, 0]]",
        "return pose, np.diag([-1e-20, 1e-6, 1e-6])",
        "me.share = np.zeros((16, 16))",
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_rounding_and_other_forms_are_no_fault(estimator_file, line):
    metrics = trials(team(GENTLE, estimator__filter=estimator_file(LATE.format(line)), duration=0.5))
    assert metrics["localization_rmse_m"] < 0.01


def test_a_file_without_the_function_is_told_what_to_write(tmp_path):
    (tmp_path / "empty.py").touch()
    with pytest.raises(LawError, match=r"no function named estimate\. Write def estimate\(me, neighbours, params\):"):
        trials(team(GENTLE, estimator__filter=str(tmp_path / "empty.py")))


def test_a_run_keeps_its_data_and_a_check_refuses(estimator_file, dlqg):
    setting = f"estimator.filter={estimator_file(LATE.format('return pose, -covariance'))}"
    ran = dlqg("run", "low_noise", "--set", setting, "--backend", "builtin", "--out", "out")
    assert ran.code and ran.err.count("line 9, robot 2 at 0.297 s") == 1 and "Traceback" not in ran.err
    Path("my_filter.py").unlink()
    assert len(open_run("out").poses) == 9
    estimator_file(LATE.format("return pose, -covariance"))
    checked = dlqg("check", "low_noise", "--set", setting, "--set", "duration=0.5")
    assert checked.code and "the covariance is negative" in checked.err


@pytest.mark.parametrize(("variance", "warned"), [(1e-4, False), (1e-9, True)])
def test_check_warns_of_a_filter_that_is_too_sure(estimator_file, variance, warned):
    scenario = team(GENTLE, estimator__filter=estimator_file(f"covariance = {variance} * np.eye(3)"), duration=1)
    rehearsed = Rehearsed(scenario, np.arange(2), trials(scenario, 2))
    assert any("too sure of itself" in each for each in reservations(scenario, 2, rehearsed)) == warned

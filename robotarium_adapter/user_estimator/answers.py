"""Checks the pose and the covariance that a user's estimator returns."""

import numpy as np

from dlqg_core.arrays import Array
from robotarium_adapter.user_code.answers import NUMBERS, BadAnswer, answer_described, real_numbers, require_finite

RETURN_BOTH = "Return the pose [x, y, heading] and its covariance of shape (3, 3), as in: return pose, covariance."
DIVERGED = 1e12  # in metres or their squares. Only a filter that diverges gets here, and its errors would overflow
# Rounding may spoil a covariance by this share of its own variances, which allows for single precision, and by the
# square of a micrometre besides, which is what is left when an exact sensor cancels a variance.
COVARIANCE_ROUNDING = 1e-5
LEAST_VARIANCE = 1e-12


def pose_and_covariance(answer: object) -> tuple[Array, Array]:
    """One call's answer, as copies of shapes (3,) and (3, 3). Their values are left to `first_unfit`."""
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise BadAnswer(f"estimate returned {answer_described(answer)}. {RETURN_BOTH}")
    pose = real_numbers(answer[0], NUMBERS)
    if pose is not None and pose.shape == (3, 1):  # a column, as filterpy keeps its state
        pose = pose[:, 0]
    if pose is None or pose.shape != (3,):
        raise BadAnswer(f"the pose cannot be {answer_described(answer[0])}. {RETURN_BOTH}")
    covariance = real_numbers(answer[1], NUMBERS)
    if covariance is None or covariance.shape != (3, 3):
        remedy = "Return shape (3, 3), for x, y and heading. np.diag makes that from three variances."
        raise BadAnswer(f"the covariance cannot be {answer_described(answer[1])}. {remedy}")
    return pose, covariance


def first_unfit(poses: Array, covariances: Array) -> tuple[int, BadAnswer] | None:
    """Of a whole sample's answers, (calls, 3) and (calls, 3, 3). Checking them together costs little more than one."""
    bounded = (np.abs(poses) < DIVERGED).all(axis=1) & (np.abs(covariances) < DIVERGED).all(axis=(1, 2))
    if not bounded.all():
        call = int(bounded.argmin())
        return call, why_unbounded(poses[call], covariances[call])

    sigmas = np.sqrt(np.abs(covariances.diagonal(axis1=1, axis2=2)))
    allowance = COVARIANCE_ROUNDING * sigmas[:, :, None] * sigmas[:, None, :] + LEAST_VARIANCE
    lopsided = np.abs(covariances - covariances.swapaxes(1, 2)) > allowance
    if lopsided.any():
        call, row, column = np.argwhere(lopsided)[0].tolist()
        upper, lower = covariances[call, row, column], covariances[call, column, row]
        return call, BadAnswer(
            f"the covariance is lopsided: [{row}, {column}] is {upper:.6g}, and [{column}, {row}] is {lower:.6g}. "
            "Look for a missing transpose, or for * where @ is meant."
        )

    least_variances = np.linalg.eigvalsh(covariances + allowance * np.eye(3))[:, 0]
    if (least_variances < 0).any():
        call = int((least_variances < 0).argmax())
        return call, BadAnswer(
            f"the covariance is negative: in one direction its variance is {least_variances[call]:.3g}. Look for a "
            "wrong sign, or update it in Joseph's form, (I - K H) P (I - K H)' + K R K'."
        )
    return None


def why_unbounded(pose: Array, covariance: Array) -> BadAnswer:
    try:
        require_finite(pose, "the pose holds")
        require_finite(covariance.ravel(), "the covariance holds")
    except BadAnswer as error:
        return error
    name, values = ("pose", pose) if np.abs(pose).max() >= DIVERGED else ("covariance", covariance)
    return BadAnswer(f"the {name} has grown to {np.abs(values).max():.3g}. Look for what makes the filter diverge.")

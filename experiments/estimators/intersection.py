"""Cooperative localization by covariance intersection (Julier and Uhlmann, 1997), with an event trigger.

A robot shares its position only when that has moved by `threshold` since it last did, so silence tells its teammates
that it is still near there. A robot that sights a teammate corrects its own pose by that teammate's position.

Their errors may be correlated in ways that nobody has kept track of. Covariance intersection is safe whatever the
correlation: it divides one covariance by a weight w and the other by 1 - w. The sensor's own noise is independent of
both, so it is left as it is.
"""

import numpy as np

# estimator.params can change each of these. The noises were tuned on MRCLAM's set 7.
DEFAULTS = {
    "threshold": 0.03,  # metres
    "heartbeat": 5.0,  # seconds. It shares at least this often, in case a message was lost
    "drive_noise": 0.03,  # metres for each √metre driven
    "turn_noise": 0.1,  # radians for each √radian turned
    "veer_noise": 0.08,  # radians for each √metre driven
    "range_noise": 0.06,  # a share of the sighted range
    "bearing_noise": 0.035,  # radians
    "gate": 13.8,  # χ² with two degrees of freedom, which one good sighting in a thousand exceeds
}
WEIGHTS = [0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99]


def predict(pose, covariance, travel, params):
    forward, turn = travel
    middle = pose[2] + turn / 2
    step = np.array([forward * np.cos(middle), forward * np.sin(middle), turn])
    jacobian = np.array([[1, 0, -step[1]], [0, 1, step[0]], [0, 0, 1]])
    position_variance = params["drive_noise"] ** 2 * abs(forward)
    heading_variance = params["turn_noise"] ** 2 * abs(turn) + params["veer_noise"] ** 2 * abs(forward)
    noise = np.diag([position_variance, position_variance, heading_variance])
    return pose + step, jacobian @ covariance @ jacobian.T + noise


def fuse(pose, covariance, sighting, place, place_covariance, params):
    """Correct by a sighting of `place`. Its covariance is None for a landmark, whose place is exact."""
    dx, dy = place - pose[:2]
    distance = max(np.hypot(dx, dy), 0.01)
    turned = sighting.bearing - np.arctan2(dy, dx) + pose[2]
    innovation = np.array([sighting.range - distance, (turned + np.pi) % (2 * np.pi) - np.pi])
    jacobian = np.array([[-dx / distance, -dy / distance, 0], [dy / distance**2, -dx / distance**2, -1]])
    sensor_noise = np.diag([params["range_noise"] * sighting.range, params["bearing_noise"]]) ** 2

    if place_covariance is None:
        priors, noises = covariance[None], sensor_noise[None]
    else:  # one candidate for each weight
        weights = np.reshape(WEIGHTS, (-1, 1, 1))
        priors = covariance / weights
        noises = sensor_noise + jacobian[:, :2] @ place_covariance @ jacobian[:, :2].T / (1 - weights)
    inverses = np.linalg.inv(jacobian @ priors @ jacobian.T + noises)
    gains = priors @ jacobian.T @ inverses
    posteriors = priors - gains @ jacobian @ priors

    best = np.linalg.det(posteriors).argmin()
    helps = np.linalg.det(posteriors[best]) < np.linalg.det(covariance)
    if not helps or innovation @ inverses[best] @ innovation > params["gate"]:
        return pose, covariance
    return pose + gains[best] @ innovation, (posteriors[best] + posteriors[best].T) / 2


def estimate(me, neighbours, params):
    params = DEFAULTS | params
    memory = me.memory
    if not memory:
        memory.update(belief=(me.first_pose, 1e-6 * np.eye(3)), teammates={}, shared=me.first_pose[:2], due=0.0)
    pose, covariance = predict(*memory["belief"], me.travel, params)

    for other in neighbours:  # until it shares again, it is within the threshold of this place
        place_covariance = other.shared[2:].reshape(2, 2) + params["threshold"] ** 2 * np.eye(2)
        memory["teammates"][other.id] = other.shared[:2], place_covariance

    for sighting in me.sightings:
        if sighting.landmark is not None:
            pose, covariance = fuse(pose, covariance, sighting, me.landmarks[:, sighting.landmark], None, params)
        elif sighting.robot in memory["teammates"]:
            pose, covariance = fuse(pose, covariance, sighting, *memory["teammates"][sighting.robot], params)

    if np.linalg.norm(pose[:2] - memory["shared"]) > params["threshold"] or me.time >= memory["due"]:
        me.share = [*pose[:2], *covariance[:2, :2].ravel()]
        memory.update(shared=pose[:2], due=me.time + params["heartbeat"])

    memory["belief"] = pose, covariance
    return pose, covariance

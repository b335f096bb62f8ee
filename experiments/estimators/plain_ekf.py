"""A plain extended Kalman filter for dlqg. Edit it, then try it, compare it and make the upload:

    dlqg run high_noise --set estimator.filter=plain_ekf.py
    dlqg sweep high_noise --vary estimator.filter=ekf,plain_ekf.py
    dlqg replay MRCLAM_FOLDER --vary estimator.filter=ekf,plain_ekf.py
    dlqg bundle high_noise --set estimator.filter=plain_ekf.py

It predicts from the robot's travel, and corrects with poses and with sightings of landmarks.
The testbed has Python 3.10 with numpy, scipy and more, and gets no file of yours but this one.
"""

import numpy as np

# estimator.params can change each of these. They were tuned on high_noise and on MRCLAM's set 7 together.
DEFAULTS = {
    "drive_noise": 0.02,  # metres for each √metre driven
    "turn_noise": 0.1,  # radians for each √radian turned
    "veer_noise": 0.08,  # radians for each √metre driven
    "drift": 0.001,  # metres and radians for each √second, even at rest
    "range_noise": 0.06,  # a share of the sighted range
    "bearing_noise": 0.035,  # radians
    "gate": 13.8,  # χ² with two degrees of freedom, which one good sighting in a thousand exceeds
}


def wrap(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


def predict(pose, covariance, travel, seconds, params):
    """Drive along an arc. Returns the new pose and covariance, and the step that it made."""
    forward, turn = travel
    middle = pose[2] + turn / 2
    step = np.array([forward * np.cos(middle), forward * np.sin(middle), turn])
    jacobian = np.array([[1, 0, -step[1]], [0, 1, step[0]], [0, 0, 1]])
    position_variance = params["drive_noise"] ** 2 * abs(forward)
    heading_variance = params["turn_noise"] ** 2 * abs(turn) + params["veer_noise"] ** 2 * abs(forward)
    noise = np.diag([position_variance, position_variance, heading_variance])
    noise += params["drift"] ** 2 * seconds * np.eye(3)
    return pose + step, jacobian @ covariance @ jacobian.T + noise, step


def correct(pose, covariance, innovation, jacobian, noise, gate=np.inf):
    """The Kalman update, in Joseph's form. A measurement beyond the gate is left out."""
    inverse = np.linalg.inv(jacobian @ covariance @ jacobian.T + noise)
    if innovation @ inverse @ innovation > gate:
        return pose, covariance
    gain = covariance @ jacobian.T @ inverse
    kept = np.eye(3) - gain @ jacobian
    return pose + gain @ innovation, kept @ covariance @ kept.T + gain @ noise @ gain.T


def compare_sighting(pose, sighting, place):
    """The innovation and the Jacobian, for a range and a bearing to a known place."""
    dx, dy = place - pose[:2]
    distance = max(np.hypot(dx, dy), 0.01)
    innovation = np.array([sighting.range - distance, wrap(sighting.bearing - np.arctan2(dy, dx) + pose[2])])
    jacobian = np.array([[-dx / distance, -dy / distance, 0], [dy / distance**2, -dx / distance**2, -1]])
    return innovation, jacobian


def estimate(me, neighbours, params):
    """Called once a sample for each robot. Returns its axle's pose, (3,), and that pose's covariance, (3, 3).

    me.id, me.team_size, me.time, me.period, me.memory, me.random and me.log are as for a law.

    me.first_pose, me.first_poses   where it starts, (3,); where the team does, (3, robots)
    me.travel                       metres forward and radians turned since the last call
    me.poses                        emulated poses and fixes: each has pose, covariance and age
    me.sightings                    each has range, bearing, and the number of a robot or of a landmark
    me.landmarks                    their places, (2, landmarks)
    me.yaw, me.gyro                 the IMU's newest readings, or None
    me.distances, me.sensor_mounts  the seven distance sensors' readings, or None; where they sit, (3, 7)
    me.share                        set it to up to 256 numbers to send them once

    neighbours                      the shares that have arrived: each has id, age and shared
    params                          estimator.params of the scenario
    """
    params = DEFAULTS | params
    if not me.memory:
        me.memory["belief"] = me.first_pose, 1e-6 * np.eye(3)
    pose, covariance, step = predict(*me.memory["belief"], me.travel, me.period, params)

    for reading in me.poses:
        innovation = reading.pose + step * reading.age / me.period - pose  # the robot has driven on since
        innovation[2] = wrap(innovation[2])
        noise = reading.covariance + 1e-10 * np.eye(3)  # or a second exact pose would divide by zero
        pose, covariance = correct(pose, covariance, innovation, np.eye(3), noise)

    for sighting in me.sightings:
        if sighting.landmark is not None:
            innovation, jacobian = compare_sighting(pose, sighting, me.landmarks[:, sighting.landmark])
            noise = np.diag([params["range_noise"] * sighting.range, params["bearing_noise"]]) ** 2
            pose, covariance = correct(pose, covariance, innovation, jacobian, noise, params["gate"])

    me.memory["belief"] = pose, covariance
    return pose, covariance

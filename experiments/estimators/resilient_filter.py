"""A filter that withstands one robot's fixes being spoofed.

A spoofer that drags the fixes away slowly passes any gate, because each fix agrees with the estimate that the earlier
ones made. So every robot also tells each teammate where it sees it. A robot takes the median of what it is told, which
one misled witness in three cannot move. If that median stays away from its estimate, the robot stops believing its
fixes, and goes by the witnesses from then on.
"""

import numpy as np

# estimator.params can change each of these.
DEFAULTS = {
    "drive_noise": 0.01,  # metres for each √metre driven
    "turn_noise": 0.04,  # radians for each √radian turned, or √metre driven
    "witness_noise": 0.03,  # metres: of the median, with room for its errors being alike from sample to sample
    "alarm": 0.04,  # metres by which the witnesses must disagree with the estimate, on average
    "averaging": 2.0,  # seconds over which that average is taken
}
LEAST_WITNESSES = 3


def predict(pose, covariance, travel, params):
    forward, turn = travel
    middle = pose[2] + turn / 2
    step = np.array([forward * np.cos(middle), forward * np.sin(middle), turn])
    jacobian = np.array([[1, 0, -step[1]], [0, 1, step[0]], [0, 0, 1]])
    position_variance = params["drive_noise"] ** 2 * abs(forward) + 1e-7  # the rest keeps it listening at rest
    heading_variance = params["turn_noise"] ** 2 * (abs(turn) + abs(forward)) + 1e-7
    noise = np.diag([position_variance, position_variance, heading_variance])
    return pose + step, jacobian @ covariance @ jacobian.T + noise, step


def correct(pose, covariance, innovation, noise):
    """The Kalman update, for a measurement of the first two states or of all three."""
    measured = len(innovation)
    gain = covariance[:, :measured] @ np.linalg.inv(covariance[:measured, :measured] + noise)
    covariance = covariance - gain @ covariance[:measured]
    return pose + gain @ innovation, (covariance + covariance.T) / 2


def testimony(me, pose):
    """A row of (robot, x, y) for each teammate that it sees."""
    rows = []
    for sighting in me.sightings:
        if sighting.robot is not None:
            angle = pose[2] + sighting.bearing
            rows.append([sighting.robot, *(pose[:2] + sighting.range * np.array([np.cos(angle), np.sin(angle)]))])
    return rows


def estimate(me, neighbours, params):
    params = DEFAULTS | params
    memory = me.memory
    if not memory:
        memory.update(belief=(me.first_pose, 1e-6 * np.eye(3)), disagreement=np.zeros(2), spoofed=False)
    pose, covariance, step = predict(*memory["belief"], me.travel, params)
    velocity = step / me.period  # to bring what was measured a moment ago up to now

    told = {}
    for other in neighbours:
        for robot, x, y in other.shared.reshape(-1, 3):
            if robot == me.id:
                told[other.id] = np.array([x, y]) + velocity[:2] * other.age
    if len(told) >= LEAST_WITNESSES:
        innovation = np.median(list(told.values()), axis=0) - pose[:2]
        memory["disagreement"] += (innovation - memory["disagreement"]) * me.period / params["averaging"]
        if not memory["spoofed"] and np.linalg.norm(memory["disagreement"]) > params["alarm"]:
            memory["spoofed"] = True
            covariance = covariance + np.diag([innovation @ innovation] * 2 + [0])  # it is about that far off
        if memory["spoofed"]:
            pose, covariance = correct(pose, covariance, innovation, params["witness_noise"] ** 2 * np.eye(2))

    if not memory["spoofed"]:
        for fix in me.poses:
            innovation = fix.pose + velocity * fix.age - pose
            innovation[2] = (innovation[2] + np.pi) % (2 * np.pi) - np.pi
            mistimed = np.diag(velocity * 0.03) ** 2  # a read of the encoders is uncertain by about one tick
            pose, covariance = correct(pose, covariance, innovation, fix.covariance + mistimed)

    if rows := testimony(me, pose):
        me.share = rows
    me.log["spoofed"] = memory["spoofed"]
    memory["belief"] = pose, covariance
    return pose, covariance

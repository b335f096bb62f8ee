"""What reaches a scenario's estimates."""

from dlqg_core.scenario import Scenario


def informed_by(scenario: Scenario) -> list[str]:
    sensors, chosen = scenario.sensors, scenario.estimator.filter
    onboard = sensors.source == "onboard" and chosen != "none"
    fused = onboard and chosen != "raw"
    teammates, landmarks = chosen == "team" and scenario.team_size > 1, fused and bool(scenario.world.landmarks)
    camera = sensors.sightings
    reaches = {
        "first pose": True,
        "commands": True,
        "encoders": onboard or scenario.controller.compensate_lag,
        "imu": fused,
        "distance": sensors.distance and (teammates or landmarks),
        "emulated poses": sensors.source == "emulated" and chosen != "none",
        "emulated sightings": camera is not None and (teammates or (landmarks and camera.landmarks_seen_by != ())),
        "fixes": fused and sensors.fix_period is not None,
        "messages": teammates and scenario.network.loss < 1,
    }
    return [source for source, does in reaches.items() if does]

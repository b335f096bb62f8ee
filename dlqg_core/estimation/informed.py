"""What reaches a scenario's estimates."""

from dlqg_core.scenario import Scenario


def informed_by(scenario: Scenario) -> list[str]:
    sensors, chosen = scenario.sensors, scenario.estimator.filter
    onboard = sensors.source == "onboard" and chosen != "none"
    fused = onboard and chosen != "raw"
    placed = fused and (chosen == "team" or bool(scenario.world.landmarks))  # there is something to go by
    reaches = {
        "first pose": True,
        "commands": True,
        "encoders": onboard or scenario.controller.compensate_lag,
        "imu": fused,
        "distance": placed and sensors.distance,
        "emulated poses": sensors.source == "emulated" and chosen != "none",
        "emulated sightings": placed and sensors.sightings is not None,
        "fixes": fused and sensors.fix_period is not None,
        "messages": chosen == "team",
    }
    return [source for source, does in reaches.items() if does]

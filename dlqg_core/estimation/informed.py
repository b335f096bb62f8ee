"""What reaches a scenario's estimates."""

from dlqg_core.scenario import Scenario


def informed_by(scenario: Scenario) -> list[str]:
    sensors, chosen = scenario.sensors, scenario.estimator.filter
    onboard = sensors.source == "onboard" and chosen != "none"
    fused = onboard and chosen != "raw"
    reaches = {
        "first pose": True,
        "commands": True,
        "encoders": onboard or scenario.controller.compensate_lag,
        "imu": fused,
        "emulated poses": sensors.source == "emulated" and chosen != "none",
        "fixes": fused and sensors.fix_period is not None,
    }
    return [source for source, does in reaches.items() if does]

"""Names a parked robot that is not where its line says, by comparing the distance readings with the tracked poses."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.estimation.distance_sensors import SENSOR_ANGLES, SENSOR_MOUNTS

# Only plain looks count, at which a real sensor hears an echo 96% of the time.
PLAIN_WIDTH, PLAIN_REACH = 0.05, 0.8  # metres from the beam's axis, and along it
ECHO_TOLERANCE = 0.15  # metres: a body's radius, a parked robot's error of place, and twice a reading's noise
LEAST_LOOKS = 30  # a second or two of readings
LEAST_ANSWERED = 0.2  # the share of its looks. In slam15 every parked robot answers over half


def plain_looks(poses: Array, distances: Array, place: complex) -> tuple[Mask, Mask]:
    """The readings (rows, 7, robots) that pointed at this place with nothing before it, and those that found it."""
    axles, headings = (poses[:, 0] + 1j * poses[:, 1])[:, None], poses[:, 2, None]
    mounts = (SENSOR_MOUNTS[0] + 1j * SENSOR_MOUNTS[1])[:, None]
    seen = ((place - axles) * np.exp(-1j * headings) - mounts) * np.exp(-1j * SENSOR_ANGLES)[:, None]
    in_beam = (np.abs(seen.imag) < PLAIN_WIDTH) & (seen.real > 0) & (seen.real < PLAIN_REACH)
    looks = in_beam & ~(distances < seen.real - ECHO_TOLERANCE)
    return looks, looks & (distances < seen.real + ECHO_TOLERANCE)


def notes_on_parked(parked: Array, poses: Array, distances: Array) -> Iterator[str]:
    """`parked` begins with rows x and y. `poses` are (rows, 3, robots), and `distances` (rows, 7, robots)."""
    for number, (x, y) in enumerate(parked[:2].T):
        looks, answered = plain_looks(poses, distances, complex(x, y))
        if looks.sum() >= LEAST_LOOKS and answered.sum() < LEAST_ANSWERED * looks.sum():
            yield (
                f"Landmark {number}, at ({x:g}, {y:g}), never fits: of {looks.sum()} readings that pointed at it, "
                f"{answered.sum()} found it. Check its place, or remove it."
            )

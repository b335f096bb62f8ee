"""Reads one entry of `world.obstacles`. It is kept as a mapping, because Python allows no field named `from`."""

from typing import Any

from dlqg_core.params import Params
from dlqg_core.scenario import Bounds
from dlqg_lab.scenarios.problems import did_you_mean, quoted
from dlqg_lab.scenarios.scalars import folded, read_number

OBSTACLE_FORMS = (("at", "radius"), ("from", "to"))
BOTH_FORMS = "Write a disc as {at: [x, y], radius: R}, and a wall as {from: [x, y], to: [x, y]}."
OTHER_WORDS = {"centre": "at", "center": "at", "position": "at", "r": "radius", "start": "from", "end": "to"}
COORDINATE, RADIUS = Bounds("m", -1e4, 1e4), Bounds("m", 0, 1e4, above=True)


def read_part(name: str, value: Any) -> float | tuple[float, ...]:
    try:
        if name == "radius":
            return read_number(value, RADIUS, whole=False)
        if not isinstance(value, list) or len(value) != 2:
            raise ValueError("it is not a point. Write [x, y].")
        return tuple(read_number(each, COORDINATE, whole=False) for each in value)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def read_obstacle(value: Any) -> Params:
    if not isinstance(value, dict):
        raise ValueError(f"{quoted(value)} is not an obstacle. {BOTH_FORMS}")
    given, known = {folded(name): item for name, item in value.items()}, sum(OBSTACLE_FORMS, ())
    for name in given:
        if name not in known:
            hint = did_you_mean(OTHER_WORDS.get(name, name), known)
            raise ValueError(f"{quoted(name)} is not a key of an obstacle. {hint}{BOTH_FORMS}")
    form = next((form for form in OBSTACLE_FORMS if set(form) == set(given)), None)
    if form is None:
        raise ValueError(f"it has {' and '.join(given) or 'no keys'}, which is neither a disc nor a wall. {BOTH_FORMS}")
    return Params({name: read_part(name, given[name]) for name in form})


def obstacle_schema(number: dict[str, Any]) -> dict[str, Any]:
    """The JSON Schema of an obstacle, given that of a number."""
    point = {"type": "array", "items": number, "minItems": 2, "maxItems": 2}
    forms = ({name: number if name == "radius" else point for name in form} for form in OBSTACLE_FORMS)
    return {
        "anyOf": [
            {"type": "object", "properties": form, "required": list(form), "additionalProperties": False}
            for form in forms
        ]
    }

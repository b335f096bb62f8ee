"""The pydantic model of a scenario, derived from the core's dataclasses, and its JSON Schema."""

import difflib
import operator
from collections.abc import Callable, Collection
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, partial, reduce
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, cast, get_args, get_origin

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    TypeAdapter,
    WithJsonSchema,
    create_model,
)

from dlqg_core.control.laws.catalogue import BUILT_IN
from dlqg_core.estimation.estimators.catalogue import filter_names
from dlqg_core.own_files import ESTIMATOR, LAW, WORLD, OwnFile
from dlqg_core.params import Params
from dlqg_core.scenario import (
    RANGE,
    Bounds,
    Edge,
    EdgeList,
    FilterName,
    Formation,
    LawName,
    Matrix,
    Obstacle,
    Point,
    Robots,
    Scenario,
    Shift,
    Sightings,
    Span,
    Start,
    Variance,
    WorldName,
)
from dlqg_lab.scenarios.graphs import is_pasted_matrix, known_form, matrix_rows, split_row
from dlqg_lab.scenarios.keys import choices_of, default_of, keys_of
from dlqg_lab.scenarios.laws import read_file_name
from dlqg_lab.scenarios.obstacles import obstacle_schema, read_obstacle
from dlqg_lab.scenarios.params import read_params
from dlqg_lab.scenarios.problems import quoted
from dlqg_lab.scenarios.scalars import TRUTHS, read_choice, read_number, read_truth, read_words

TAG_MARK = "\0"  # sets a union's tags apart from keys in the path of an error
WHO_SEES: dict[str, list[int] | None] = {"all": None, "none": []}
TYPED_NUMBER = {"type": "string", "pattern": r"^\s*[-+−]?\.?\d"}  # such as "15.4 cm/s"


def annotated(base: Any, *extras: Any) -> Any:
    return Annotated[(base, *extras)]


def generic(origin: Any, *arguments: Any) -> Any:
    return origin[arguments]


def leaf(read: Callable[[Any], Any], schema: dict[str, Any]) -> Any:
    return annotated(Any, PlainValidator(read), WithJsonSchema(schema))


def one_of(members: dict[str, Any], pick: Callable[[Any], str]) -> Any:
    """The member that `pick` names reads the value, so that a mistake gets one message and not one per member."""
    if len(members) == 1:
        return next(iter(members.values()))
    tagged = [annotated(member, Tag(TAG_MARK + name)) for name, member in members.items()]
    return annotated(reduce(operator.or_, tagged), Discriminator(lambda value: TAG_MARK + pick(value)))


def number_type(base: type, bounds: Bounds) -> Any:
    limits = {"exclusiveMinimum" if bounds.above else "minimum": bounds.low, "maximum": bounds.high}
    schema = {"anyOf": [{"type": "integer" if base is int else "number", **limits}, TYPED_NUMBER]}
    return leaf(lambda value: read_number(value, bounds, whole=base is int), schema)


def file_name_type(own: OwnFile, built_in: Collection[str] = ()) -> Any:
    """The key that names a user's file, or else one of the `built_in` choices."""
    schema: dict[str, Any] = {"type": "string", "pattern": r"\.py$"}
    if built_in:
        schema = {"anyOf": [{"enum": list(built_in)}, schema]}
    return leaf(partial(read_file_name, own, built_in), schema)


def row_type(annotation: Any) -> Any:
    """A short list, like [x, y]. A start may leave out its heading, and an edge its weight."""
    row, form = get_args(annotation)
    rows = {len(get_args(each)): each for each in (get_args(row) if annotation == Edge else (row,))}
    least, most = min(rows) - (annotation == Start), max(rows)

    def complete(value: Any) -> Any:
        if isinstance(value, list):
            value = split_row(value)
        if isinstance(value, list) and least <= len(value) <= most:
            return value + [0] * (min(rows) - len(value))
        if not isinstance(value, list):
            raise ValueError(f"{quoted(value)} is not a list. Write {form}, in square brackets.")
        hint = " Decimals take a point, not a comma." if len(value) > most else ""
        raise ValueError(f"the list has {len(value)} values. Write {form}.{hint}")

    def in_order(read: tuple[float, ...]) -> tuple[float, ...]:
        if form == RANGE and read[0] > read[1]:
            raise ValueError(f"the range runs backwards. Write {form}, as in [{read[1]:g}, {read[0]:g}].")
        return read

    schema = {"type": "array", "items": {"anyOf": [{"type": "number"}, TYPED_NUMBER]}}
    schema |= {"minItems": least, "maxItems": most, "description": form}  # type: ignore[dict-item]
    by_length = {str(count): generic(tuple, *map(model_type, get_args(each))) for count, each in rows.items()}
    items = one_of(by_length, lambda value: str(len(value)))
    return annotated(items, BeforeValidator(complete), AfterValidator(in_order), WithJsonSchema(schema))


def list_type(item: Any) -> Any:
    def as_list(value: Any) -> Any:
        if item in (Start, Point, Shift, Edge) and is_pasted_matrix(value):
            value = matrix_rows(value)
        lone_number = isinstance(value, str | int) and get_args(item)[:1] == (int,)
        if lone_number or (isinstance(value, dict) and item == Obstacle):
            return [value]
        if not isinstance(value, list):
            raise ValueError(f"{quoted(value)} is not a list. Put the entries in square brackets.")
        if item in (Variance, Span | None):
            return split_row(value)
        if item == Point and len(value) == 2 and not any(isinstance(each, list | dict) for each in value):
            raise ValueError("this is one point, and the key takes a list of them. Write [[x, y]].")
        lengths = {len(row) if isinstance(row, list) else 0 for row in value}
        rows, longest = {Start: ((2, 3), 3), Point: ((2,), 2), Shift: ((2,), 2)}.get(item, ((), 0))
        if len(value) in rows and len(lengths) == 1 and min(lengths) > longest:
            each_one = "waypoint or landmark" if item == Point else "robot"
            raise ValueError(
                f"this looks like a {len(value)}×N array, with one row for x and one for y, as rps takes it. "
                f"Transpose it: write one {get_args(item)[1]} per {each_one}."
            )
        return value

    return annotated(generic(tuple, model_type(item), ...), BeforeValidator(as_list))


def group_type(group: Any) -> Any:
    def as_keys(value: Any) -> Any:
        if value is not None and not isinstance(value, dict):
            example = "'count: 5'" if group is Robots else f"'{fields(group)[0].name}: ...'"
            remedy = f"Write keys under it, such as {example}, with a space after the colon."
            raise ValueError(f"{quoted(value)} is not a group of keys. {remedy}")
        return value or {}

    declared: dict[str, Any] = {}
    for field in keys_of(group):
        default, doc = default_of(field), field.metadata["doc"]
        if is_dataclass(default) or isinstance(default, Params):  # the schema shows the defaults of plain keys only
            info = Field(default_factory=type(default), description=doc)
        else:
            info = Field(... if default is MISSING else default, description=doc)
        declared[field.name] = (model_type(cast(Any, field.type)), info)
    model = create_model(group.__name__, __config__=ConfigDict(extra="forbid"), **declared)
    return annotated(model, BeforeValidator(as_keys), AfterValidator(lambda read: group(**dict(read))))


def not_a_bare_shape(value: Any) -> Any:
    if isinstance(value, str) and value.lower() in choices_of(fields(Formation)[0]):
        raise ValueError(f"{quoted(value)} is a shape. Write {{shape: {value}, spacing: 0.3}}.")
    return value


def camera_or_none(value: Any) -> Any:
    """As a switch, sightings take their defaults. Their `landmarks_seen_by` also takes the words that replay does."""
    if isinstance(value, dict) and isinstance(word := value.get("landmarks_seen_by"), str):
        return value | {"landmarks_seen_by": WHO_SEES.get(word.lower(), word)}
    if isinstance(value, str | bool) and (switch := TRUTHS.get(str(value).lower())) is not None:
        return {} if switch else None
    return value


def union_type(members: tuple[Any, ...]) -> Any:
    """The value's shape picks one member."""
    if NoneType in members:
        return operator.or_(union_type(tuple(each for each in members if each is not NoneType)), None)
    if len(members) == 1:
        return model_type(members[0])

    def shape(member: Any) -> str:
        if is_dataclass(member):
            return fields(member)[0].name
        return "list" if tuple in (get_origin(member), get_origin(get_args(member)[0])) else "scalar"

    shapes = [shape(member) for member in members]
    groups = [member for member in members if is_dataclass(member)]

    def likeness(name: str, keys: dict[str, Any]) -> float:
        return max((difflib.SequenceMatcher(None, name, key[:40]).ratio() for key in keys), default=0)

    def fit(member: Any, keys: dict[str, Any]) -> tuple[float, float]:
        """Its leading key decides if it is there, even misspelt; otherwise its other keys do."""
        leading, *others = (likeness(field.name, keys) for field in fields(member))
        return leading if leading > 0.7 else 0, max([leading, *others])

    def pick(value: Any) -> str:
        if isinstance(value, dict) and groups:
            return shape(max(groups, key=lambda member: fit(member, value)))
        if isinstance(value, list) and "list" in shapes:
            return "list"
        return "scalar" if "scalar" in shapes else shapes[0]

    union = one_of(dict(zip(shapes, map(model_type, members), strict=True)), pick)
    if Formation in members:
        return annotated(union, BeforeValidator(not_a_bare_shape))
    return annotated(union, BeforeValidator(known_form)) if EdgeList in members else union


@cache
def model_type(annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation == LawName:
        return file_name_type(LAW, BUILT_IN)
    if annotation == FilterName:
        return file_name_type(ESTIMATOR, filter_names())
    if annotation == WorldName:
        return file_name_type(WORLD)
    if annotation is Params:
        return leaf(read_params, {"type": ["object", "null"]})
    if annotation == Obstacle:
        return leaf(read_obstacle, obstacle_schema({"anyOf": [{"type": "number"}, TYPED_NUMBER]}))
    if annotation == Sightings | None:
        return annotated(union_type(arguments), BeforeValidator(camera_or_none))
    if annotation == Matrix:
        return annotated(list_type(arguments[0]), BeforeValidator(matrix_rows))
    if origin is Annotated:
        return number_type(*arguments) if isinstance(arguments[1], Bounds) else row_type(annotation)
    if origin is Literal:
        return leaf(lambda value: read_choice(value, arguments), {"enum": list(arguments)})
    if origin in (Union, UnionType):
        return union_type(arguments)
    if origin is tuple:
        return list_type(arguments[0])
    if annotation is bool:
        return leaf(read_truth, {"anyOf": [{"type": "boolean"}, {"enum": ["yes", "no"]}]})
    return leaf(read_words, {"type": "string"}) if annotation is str else group_type(annotation)


@cache
def scenario_model() -> TypeAdapter[Scenario]:
    return TypeAdapter(model_type(Scenario))


def json_schema() -> dict[str, Any]:
    schema = scenario_model().json_schema()
    extends = {
        "type": ["string", "array"],
        "items": {"type": "string"},
        "description": "A shipped name, or a path relative to this file. In a list, later ones go on top.",
    }
    schema["properties"] = {"extends": extends, **schema["properties"]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "patternProperties": {r"^(x-|\.)": {}}}

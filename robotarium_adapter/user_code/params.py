"""The argument `params` of a user's function. Each call gets its own copy, so changing it harms nothing."""

import pickle
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NoReturn


class MissingParameter(KeyError):
    """A user's function asked for a parameter that the scenario does not give."""


class UserParams(dict[str, Any]):
    def __missing__(self, name: object) -> NoReturn:
        raise MissingParameter(name)


def plain_containers(value: Any) -> Any:
    """With the dicts and lists that were written in the scenario."""
    if isinstance(value, Mapping):
        return {name: plain_containers(item) for name, item in value.items()}
    return [plain_containers(item) for item in value] if isinstance(value, tuple | list) else value


def params_copier(params: Mapping[str, Any]) -> Callable[[], UserParams]:
    """Makes deep copies, several times quicker than `copy.deepcopy`."""
    plain = plain_containers(params)
    if not any(isinstance(item, dict | list) for item in plain.values()):
        return partial(UserParams, plain)
    pickled = pickle.dumps(plain)
    return lambda: UserParams(pickle.loads(pickled))

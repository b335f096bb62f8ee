"""The parameters of a user's law."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn


def read_only(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Params(value)
    return tuple(map(read_only, value)) if isinstance(value, list | tuple) else value


class Params(dict[str, Any]):
    """A dict that cannot change, with tuples for lists. A scenario stays hashable with it.

    >>> Params({"gains": [1, 2]})
    Params({'gains': (1, 2)})
    """

    def __init__(self, items: Mapping[str, Any] | Iterable[tuple[str, Any]] = ()) -> None:
        super().__init__((name, read_only(value)) for name, value in dict(items).items())

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a scenario's params are read-only; load it again with changes")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return type(self), (dict(self),)

    def __repr__(self) -> str:
        return f"Params({dict(self)!r})"

"""An array that looks like one trial's, and holds every trial's. Plain numpy code then computes them all at once.

It knows a small part of numpy. Anything else raises an error, and never gives a wrong answer.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

REDUCTIONS = ("sum", "mean", "std", "var", "min", "max", "ptp", "all", "any", "median", "count_nonzero")
MOST_NUMBERS = 2_000_000  # in one array, so that memory stays small


def spread(value: Any) -> Any:
    """With a last axis that broadcasts over the trials. A plain number stays one, and so keeps its weak type."""
    if isinstance(value, TrialArray):
        return value.values
    return value if isinstance(value, int | float) else np.asarray(value)[..., None]


class TrialArray(NDArrayOperatorsMixin):
    """`values` has one more axis than `shape` admits to: the last, of trials."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.shape, self.ndim = values, values.shape[:-1], values.ndim - 1

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("this needs the value of a single trial")

    __bool__ = __float__ = __int__ = __index__ = __array__ = __format__ = __str__ = __repr__ = _refuse

    @property
    def T(self) -> "TrialArray":
        return TrialArray(self.values.transpose(*reversed(range(self.ndim)), self.ndim))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["TrialArray"]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, key: Any) -> "TrialArray":
        parts = key if isinstance(key, tuple) else (key,)
        rest = () if any(part is Ellipsis for part in parts) else (Ellipsis,)
        return TrialArray(self.values[(*parts, *rest, slice(None))])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        operands = [spread(each) for each in inputs]
        if ufunc is np.matmul and {np.shape(each)[:-1] for each in operands} == {(len(inputs[0]),)}:  # two vectors
            return np.sum(np.multiply(*inputs))
        if method != "__call__" or options or ufunc.signature or ufunc.nout > 1:
            return NotImplemented
        return NotImplemented if np.broadcast(*operands).size > MOST_NUMBERS else TrialArray(ufunc(*operands))

    def __array_function__(self, function: Callable[..., Any], _: Any, arguments: Any, options: Any) -> Any:
        if function is np.linalg.norm and len(arguments) == 1:
            return np.sqrt(np.square(arguments[0]).reduced("sum", **options))
        if function in (np.where, np.clip) and len(arguments) == 3 and not options:
            return TrialArray(function(*map(spread, arguments)))
        return self.reduced(function.__name__, *arguments[1:], **options) if arguments[0] is self else NotImplemented

    def reduced(self, name: str, axis: int | None = None, *, keepdims: bool = False) -> "TrialArray":
        if name not in REDUCTIONS:
            self._refuse()
        axes = range(self.ndim) if axis is None else [range(self.ndim)[axis]]
        return TrialArray(getattr(np, name)(self.values, axis=tuple(axes), keepdims=keepdims))

    def __getattr__(self, name: str) -> Callable[..., "TrialArray"]:
        """Methods such as `sum` and `max`."""
        if name not in REDUCTIONS or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return partial(self.reduced, name)

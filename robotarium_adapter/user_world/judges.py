"""Calls a world's `judge`: trial by trial, or once for all trials if the world says BATCHED = True.

A judge is given the names of the signals so far, and returns (trials,) for those and any new ones. NaN stands for
a signal that was left out, and for a trial that is done.
"""

from collections.abc import Collection, Sequence

import numpy as np

from dlqg_core.aim import VERDICTS
from dlqg_core.arrays import Array, Mask
from robotarium_adapter.user_code.answers import BadAnswer, same_to_rounding
from robotarium_adapter.user_code.guard import prints_going, running_user_code
from robotarium_adapter.user_code.persistent import Persistent
from robotarium_adapter.user_code.user_file import Call, LoadedFile, UserFile
from robotarium_adapter.user_world.answers import require_signal_name, signal_number, signal_numbers, signals_in
from robotarium_adapter.user_world.views import WorldSample, WorldView

JUDGE_MIXES_TRIALS = (
    "in a batch of trials than alone, so a sweep or rehearsal would not be of your run. With BATCHED, give an axis "
    "to sums, norms and maxima, use np.where for if, and draw from world.random. Or set BATCHED = False."
)


def left_out_signal(name: str, running: Mask) -> Array:
    """The values of a signal that `judge` did not give. A verdict is then false."""
    return np.where(running, 0.0 if name in VERDICTS else np.nan, np.nan)


class PlainJudge:
    """It shares each trial's load of the file, memory and random numbers with the world's other functions."""

    def __init__(self, file: UserFile, loads: Sequence[LoadedFile], states: Sequence[Persistent]) -> None:
        self._file, self._states = file, states
        self._functions = [loaded.functions["judge"] for loaded in loads]
        self.own = states[0]

    def __call__(self, moment: WorldSample, running: Mask, names: Collection[str]) -> dict[str, Array]:
        file = self._file
        columns = {name: left_out_signal(name, running).tolist() for name in names}
        # This loop is most of a sweep's time, so one guard and one copy of the poses serve all trials.
        call = Call(file, "judge", moment.time, self.own, "judge")
        poses = np.moveaxis(moment.poses, -1, 0).copy()
        with call:
            for trial in np.flatnonzero(running).tolist():
                own = call.own = self._states[trial]
                file.answer_line = None
                answer = self._functions[trial](WorldView(moment, trial, own, poses[trial]), file.params())
                for name, value in signals_in(answer).items():
                    if name not in columns:
                        require_signal_name(name, columns)
                        columns[str(name)] = [np.nan] * len(running)
                    columns[name][trial] = signal_number(name, value)
        return {name: np.array(values) for name, values in columns.items()}


class BatchedJudge:
    """Its load of the file and its state are its own, in a single run too, since other functions see one trial."""

    def __init__(self, file: UserFile, loaded: LoadedFile, own: Persistent) -> None:
        self._file, self._function, self.own = file, loaded.functions["judge"], own

    def __call__(self, moment: WorldSample, running: Mask, names: Collection[str]) -> dict[str, Array]:
        signals = {name: left_out_signal(name, running) for name in names}
        if not running.any():
            return signals
        with Call(self._file, "judge", moment.time, self.own, "judge"):
            answer = self._function(WorldView(moment, slice(None), self.own), self._file.params())
            for name, value in signals_in(answer).items():
                if name not in signals:
                    require_signal_name(name, signals)
                signals[str(name)] = signal_numbers(name, value, running)
        return signals


class WitnessedJudge(BatchedJudge):
    """A second copy of the judge is given the last trial by itself. One that mixes its trials cannot agree with it."""

    def __init__(self, file: UserFile, loaded: LoadedFile, own: Persistent) -> None:
        super().__init__(file, loaded, own)
        with prints_going("nowhere"):
            second = file.load(prints=False)
        self._alone = BatchedJudge(file, second, Persistent(own.stream, own.seeds[-1:], batched=True))

    def __call__(self, moment: WorldSample, running: Mask, names: Collection[str]) -> dict[str, Array]:
        signals = super().__call__(moment, running, names)
        last = moment._replace(
            poses=moment.poses[..., -1:],
            estimates=moment.estimates[..., -1:],
            logs={name: values[:, -1:] for name, values in moment.logs.items()},
        )
        with prints_going("nowhere"), running_user_code():
            alone = self._alone(last, running[-1:], signals)
        for name, value in alone.items():
            in_batch = signals[name][-1:] if name in signals else left_out_signal(name, running[-1:])
            if not (np.isnan([in_batch, value]).all() or same_to_rounding(in_batch, value)):
                mixes = BadAnswer(f"judge gives another {name!r} {JUDGE_MIXES_TRIALS}")
                raise self._file.fault(mixes, f"judge at {moment.time:g} s", "judge")
        return signals

"""Holds a batched law to what it does alone, as it will run on the testbed."""

import io
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.control.laws.base import Design
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.answers import BadAnswer, same_to_rounding
from robotarium_adapter.user_code.guard import prints_going
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_law.batched import BatchedLaw
from robotarium_adapter.user_law.form import LawForm
from robotarium_adapter.user_law.hosted import Heard, Known, Moment

MIXES_TRIALS = (
    "the law answers differently in a batch of trials than alone, so a sweep or rehearsal would not be of your run. "
    "With BATCHED, give axis=0 to sums and norms, use np.where for if, count neighbours by other.weight > 0, "
    "and draw from me.random. Or set BATCHED = False."
)


def last_trial(fields: tuple[np.ndarray | None, ...]) -> list[Any]:
    return [None if each is None else each[..., -1:] for each in fields]


def agree(in_batch: Array | None, alone: Array | None) -> bool:
    """A batch shares as many numbers in every trial, so another count alone is no fault."""
    if in_batch is None or alone is None or len(in_batch) != len(alone):
        return True
    return same_to_rounding(in_batch[..., -1:], alone)


class WitnessedLaw(BatchedLaw):
    """A second copy of the law is given the last trial by itself. One that mixes its trials cannot agree with it."""

    def __init__(self, form: LawForm, scenario: Scenario, design: Design, seeds: Ints, log: TeamLog) -> None:
        super().__init__(form, scenario, design, seeds, log)
        with prints_going("nowhere"):
            second = form._replace(loaded=form.file.load(prints=False))
        self._alone = BatchedLaw(second, scenario, design, seeds[-1:], TeamLog(scenario.team_size, trials=1))

    def _velocities(self, moment: Moment, known: Known, heard: Heard) -> Array:
        velocities = super()._velocities(moment, known, heard)
        (distances,) = last_trial((moment.distances,))
        last = Moment(moment.seconds, moment.running[-1:], moment.sensed and moment.sensed[-1:], distances)
        with redirect_stdout(io.StringIO()):
            alone = self._alone._velocities(last, Known(*last_trial(known)), Heard(*last_trial(heard)))
        for own, twin in zip(self._everyone, self._alone._everyone, strict=True):
            if not (agree(velocities[:, own.robot], alone[:, own.robot]) and agree(own.share, twin.share)):
                self._file.answer_line = None
                raise self._file.fault(BadAnswer(MIXES_TRIALS), f"robot {own.robot} at {moment.seconds:g} s", "law")
        return velocities

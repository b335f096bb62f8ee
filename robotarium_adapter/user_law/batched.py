"""A user's law with BATCHED, which is called once for each robot, for all trials at once."""

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.control.laws.base import Design
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_code.persistent import Persistent
from robotarium_adapter.user_law.answers import batched_velocity
from robotarium_adapter.user_law.form import LawForm
from robotarium_adapter.user_law.hosted import Heard, Known, Moment, UserLaw
from robotarium_adapter.user_law.views import Neighbour


class BatchedLaw(UserLaw):
    """Every robot that could be heard is a neighbour in every call, so that no trial depends on the others."""

    def __init__(self, form: LawForm, scenario: Scenario, design: Design, seeds: Ints, log: TeamLog) -> None:
        super().__init__(form, scenario, design, seeds, log)
        self._function = form.loaded.functions["law"]
        robots = range(scenario.team_size)
        self._everyone = [Persistent("law", seeds, robot, batched=True) for robot in robots]
        self._links = [np.flatnonzero(design.topology.receivers == robot).tolist() for robot in robots]

    def _checked(self, answer: object) -> Array:
        return batched_velocity(answer, len(self._seeds), self._wanted)

    def _velocities(self, moment: Moment, known: Known, heard: Heard) -> Array:
        velocities = np.empty_like(known.state)
        for robot, (own, links) in enumerate(zip(self._everyone, self._links, strict=True)):
            neighbours = [other for link in links for other in self._alike(heard, link)]
            mine = [each[..., robot, :].copy() for each in known]
            me = self._me(moment.seconds, own, mine, bool(known.knows_target[robot].any()))
            if moment.sensed is not None:
                me.sensed = self._stacked([team[robot] for team in moment.sensed])
            if moment.distances is not None:
                me.distances = moment.distances[:, robot].copy()
            velocities[:, robot] = self._call(self._function, me, neighbours, slice(None))
        return velocities

    def _stacked(self, sensed: list[object]) -> Array:
        try:
            return np.stack([np.asarray(each) for each in sensed], axis=-1)
        except ValueError:
            cause = "True, so the world's sense must give one shape in every trial. Set it to False."
            raise self._file.badly_set("BATCHED", cause) from None

    def _alike(self, heard: Heard, link: int) -> list[Neighbour]:
        """A sender, once for each length of `shared` that its messages have in the trials that hear it.

        Mostly that is once. Where a first message is late in only some trials, `shared is None` could not
        otherwise be true of those trials and false of the rest.
        """
        sender, counts, live = int(self._design.topology.senders[link]), heard.length[link], heard.live[link]
        longest = int(counts.max())
        mixed = longest >= 0 and (live & (counts < longest)).any()
        found = []
        for count in np.unique(counts[live]).tolist() if mixed else [longest]:
            these = live & (counts == count)
            shared = None if count < 0 else heard.shared[:count, link] * these
            neighbour = Neighbour(
                id=sender,
                state=heard.state[:, link].copy(),
                age=heard.age[link] * these,
                weight=heard.weight[link] * these,
                shared=shared,
                sighting=None if heard.sighting is None else np.where(these, heard.sighting[:, link], np.nan),
            )
            found.append(neighbour)
        return found

"""The built-in laws, by the names that `controller.law` takes."""

from collections.abc import Callable
from typing import NamedTuple

from dlqg_core.arrays import Array
from dlqg_core.control.gains import planned_team_gains
from dlqg_core.control.laws.as_printed import printed_gains
from dlqg_core.control.laws.base import Design, Law
from dlqg_core.control.laws.central import Central
from dlqg_core.control.laws.consensus import Consensus
from dlqg_core.control.laws.local import local_gains
from dlqg_core.control.laws.scaled import scaled_gains
from dlqg_core.control.riccati import Weights
from dlqg_core.network.graphs import Topology
from dlqg_core.scenario import Scenario


class BuiltIn(NamedTuple):
    gains: Callable[[Scenario, Topology, Weights], Array]  # of one axis, at each sample
    law: Callable[[Scenario, Design, int], Law]  # for this many trials


BUILT_IN = {
    "scaled": BuiltIn(scaled_gains, Consensus),
    "local": BuiltIn(local_gains, Consensus),
    "global": BuiltIn(planned_team_gains, Central),
    "as_printed": BuiltIn(printed_gains, Consensus),
}

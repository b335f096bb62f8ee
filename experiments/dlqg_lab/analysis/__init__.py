"""What linear theory says of a scenario, and where that theory stops."""

from dlqg_lab.analysis.limits import limits_of_theory
from dlqg_lab.analysis.theory import HASTY, Theory, theory_of

__all__ = ["HASTY", "Theory", "limits_of_theory", "theory_of"]

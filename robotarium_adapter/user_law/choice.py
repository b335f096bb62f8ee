"""The law that a scenario asks for: a built-in one, or the user's."""

from dlqg_core.control.law import law_for as law_for

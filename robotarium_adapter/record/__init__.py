"""What is kept of a run, and what it came to."""

from dlqg_core.moved import former_names

__getattr__ = former_names(__name__)

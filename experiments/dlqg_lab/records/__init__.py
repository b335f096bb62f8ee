"""A `Run`, and opening one from its files or from a log."""

from dlqg_core.moved import former_names

__getattr__ = former_names(__name__)

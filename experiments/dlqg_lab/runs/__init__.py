"""A single run: making it, its folder, opening its record, and its report."""

from dlqg_core.moved import former_names

__getattr__ = former_names(__name__)

"""Keeps robots off each other and the walls."""

from dlqg_core.moved import former_names

__getattr__ = former_names(__name__)

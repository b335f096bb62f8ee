"""Scenario files: forgiving about form, exact about meaning.

Reading goes `text` → `tree` → `layers` → `model` → `rules`, driven by `load`.
"""

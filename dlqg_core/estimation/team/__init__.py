"""Cooperative localization: each robot runs one EKF over the whole team, on the raw readings that reach it."""

"""Runs a user's file as an estimator, behind the interface of the built-in ones."""

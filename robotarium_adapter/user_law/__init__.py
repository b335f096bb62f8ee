"""A law from a user's file, behind the interface of every law."""

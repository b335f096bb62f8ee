"""A law from a user's file. It is here and not in the core, because it runs code that may do anything."""

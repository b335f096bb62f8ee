"""The project's one exception family."""


class DlqgError(Exception):
    """Bad input. The message names the cause and the remedy."""

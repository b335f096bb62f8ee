"""The project's one exception family."""


class DlqgError(Exception):
    """Bad input. The message names the cause and the remedy."""


class LawError(DlqgError):
    """A fault in a user's law. The message names its file and line, and once it runs, the robot and the time."""

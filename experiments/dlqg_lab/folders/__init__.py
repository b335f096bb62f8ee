"""Which files of an output folder are dlqg's, and how --force makes room for a new result."""

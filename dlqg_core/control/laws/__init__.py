"""The built-in laws, a file each, and the interface that they share with a user's law."""

"""A world from a user's file: it sees the truth, and judges, senses and draws."""

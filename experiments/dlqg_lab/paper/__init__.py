"""The paper reproduced: its experiments, its claims, and the evidence that it lacks."""

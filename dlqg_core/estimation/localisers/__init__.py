"""A filter joined to its readings: what each robot believes about its own control point. One kind to a file."""

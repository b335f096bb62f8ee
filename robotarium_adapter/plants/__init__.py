"""The robots that the pipeline drives: `rps`, or the built-in plant with the faults of real hardware."""

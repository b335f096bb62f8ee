"""The robots: sensors, wheels, safety and the control loop, on `rps` or on the built-in plant.

This package and `dlqg_core` are what `dlqg bundle` merges into one file, so they need only Python 3.10
and the testbed's libraries, and no two of their modules may define the same name.
"""

import dlqg_core.moved  # noqa: F401

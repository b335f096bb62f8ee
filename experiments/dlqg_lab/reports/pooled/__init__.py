"""Many recorded runs as one comparison, with a sweep's statistics and tables.

`members` reads the runs, `likeness` sorts them into points, `points` summarises each, and `comparison` shows them.
"""

"""The built-in estimators, one to a file. `base` has their interface, and `catalogue` says when each is used."""

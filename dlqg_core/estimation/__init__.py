"""From sensors to a pose: the filters, and what they need to know of the robots."""

"""Who hears whom, and which messages arrive."""

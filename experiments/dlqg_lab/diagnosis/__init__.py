"""Why a run went as it did, and what would make a scenario fail."""

"""The pace, or gain: how far a robot goes in a tick, over what it was told."""

NOTABLE_PACE = 0.12  # from 1. That is three times what wheels have been seen to differ by

"""What the linear closed loop predicts."""

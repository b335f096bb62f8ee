"""What recordings of real robots reveal."""

"""From states and messages to velocities: the gains and the laws."""

"""Detection and grouping of epileptiform spikes."""

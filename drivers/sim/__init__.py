"""The simulated SCADA: a plant, its faults, and the ways to reach it."""

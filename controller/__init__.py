"""The pure control law, and the daemon around it."""

"""What the daemon keeps across a restart, in one SQLite file."""

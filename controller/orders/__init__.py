"""Commands, and the orders in force."""

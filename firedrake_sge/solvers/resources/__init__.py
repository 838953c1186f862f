"""What a solve will need, and what the machine has."""

"""What the dock draws on the map canvas, and the tools that act on it."""

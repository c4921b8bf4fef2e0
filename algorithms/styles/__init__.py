"""How output layers look when they arrive on the map."""

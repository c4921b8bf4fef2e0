"""What the algorithms share: parameters, and layers to and from arrays."""

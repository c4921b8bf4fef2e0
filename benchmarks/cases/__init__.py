"""One module per area. A case is a function under `@case`."""

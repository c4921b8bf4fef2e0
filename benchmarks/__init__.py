"""Speed and memory beside a baseline timed in the same run; start with `scripts/benchmark`."""

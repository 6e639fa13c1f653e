"""Outside rivals of `joint`, tuned on search days and tested on its own test days."""

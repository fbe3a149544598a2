"""Work built on the public objects: checks and circuit generators."""

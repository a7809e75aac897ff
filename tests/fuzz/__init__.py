"""Each target is a generator, which writes a damaged file and yields a command that reads it."""

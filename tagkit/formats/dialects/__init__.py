"""Column formats of particular corpora and tools, with their own comments, headers and ways to write spans."""

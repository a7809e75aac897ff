"""Tags files and pipes: a reader, a model and a writer, joined as a stream."""

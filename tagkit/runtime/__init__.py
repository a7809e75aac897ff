"""What every layer stands on: kernel compilation, vector instructions, threads, memory and files."""

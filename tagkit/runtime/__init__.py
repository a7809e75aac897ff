"""Provides what every layer needs: kernel compilation, vector instructions, threads, memory and files."""

import time

IMPORTED_AT = time.time_ns()  # a source file that changes after this may not be the code that is running

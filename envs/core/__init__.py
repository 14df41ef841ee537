"""The base library: compiling, memory, vector instructions, threads, randomness, checks and errors."""

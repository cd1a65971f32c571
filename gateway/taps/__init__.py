"""Live sources of calls. Each blocks as it reads, and so runs in a thread of its own."""

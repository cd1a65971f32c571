"""The parts of benchmarks.policies. Times are in minutes."""

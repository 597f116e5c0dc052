"""File-to-file jobs: sample, fit, map in blocks, report."""

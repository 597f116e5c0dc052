"""Spectral libraries: one format a file, and the steps that all formats share."""

"""Scenes, spectral libraries and results on disk, through GDAL."""

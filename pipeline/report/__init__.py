"""Reports: each is one HTML file that needs no other file, no script and no network."""

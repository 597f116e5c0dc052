"""One unmixing method a file. `core.registry` lists them."""

"""One folder for each instrument, and the registry that lists them."""

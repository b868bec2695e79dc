"""Where a product lies on the Earth."""

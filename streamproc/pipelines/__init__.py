"""Files and prior state in; chunks, a product and new state out."""

"""The simulated Earth that an imager looks at: orbit, climate, ground and weather."""

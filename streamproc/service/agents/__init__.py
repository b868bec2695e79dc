"""The Faust agents, from an arrival to a published product."""

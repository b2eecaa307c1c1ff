"""A campus's boilers, CHP units and chillers, and the building that they serve."""

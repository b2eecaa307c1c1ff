"""`bench`: a fixed suite of sites, months and tariffs on which any controller is scored."""

"""Places on the ground: lists of sites, city names and the bundled sets."""

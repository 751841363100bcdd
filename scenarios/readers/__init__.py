"""Read users' trip, fleet and zone files, as people really save them."""

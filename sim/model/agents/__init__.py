"""The SimPy processes: the day of a driver, of a passenger and of the provider, and who comes on each day."""

"""The SimPy model. Start with driver.py, passenger.py and provider.py; simulation.py puts them together."""

"""What a scenario is: its keys, its TOML file, and the users' functions that it names."""

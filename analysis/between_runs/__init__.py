"""What differs between policies and settings, with intervals over seeds."""

"""What the provider does in a batch: quote, cost the pairs, start the rides, and move idle cars."""

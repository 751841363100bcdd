"""What one run shows: an agent's day, who paid, each batch's regret, and its money under other prices."""

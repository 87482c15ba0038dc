"""Finding the best policy of each scenario in a tile."""

"""Speed, as ratios to other readers in one run."""

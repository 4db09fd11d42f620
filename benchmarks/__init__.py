"""Speed and accuracy measurements. Nothing here is installed."""

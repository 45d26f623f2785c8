"""What every layer needs: errors, limits, units, safe writing, summaries and text."""

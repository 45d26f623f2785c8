"""What every layer needs: errors, limits, safe writing and array helpers."""

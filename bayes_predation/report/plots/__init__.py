"""Every figure, drawn with Matplotlib. ``gallery`` names those that users can ask for."""

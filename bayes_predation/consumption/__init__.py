"""Abundance x diet x ration: tonnes eaten."""

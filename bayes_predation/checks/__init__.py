"""What a review panel asks of a fit."""

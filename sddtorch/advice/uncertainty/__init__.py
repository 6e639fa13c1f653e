"""The gain over present prices, when the model's own numbers are in doubt. Private."""

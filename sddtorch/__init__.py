"""Pricing and routing of same-day delivery under uncertain travel times."""

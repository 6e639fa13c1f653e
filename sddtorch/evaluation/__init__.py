"""Policies side by side on identical unseen days. Private."""

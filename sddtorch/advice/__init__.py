"""Advice to a firm: its books, what to charge, how sure the gain is, and the size of its fleet. Private."""

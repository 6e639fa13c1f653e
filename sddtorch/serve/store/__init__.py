"""The service that keeps the day in SQLite, as a layer over the stateless calls."""

"""The sections of a report that compare policies. Private."""

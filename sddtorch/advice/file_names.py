"""The files that a fleet sweep and uncertainty write. A command claims them before it loads torch."""

FLEET_FILES = ("report.html", "fleet.csv")
UNCERTAINTY_FILES = ("report.html", "uncertainty.json")

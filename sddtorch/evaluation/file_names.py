"""The files that an evaluation writes. A command claims them before it loads torch."""

FILES = ("report.html", "days.csv", "metrics.json")
TRACE_FILES = ("requests.csv", "tours.csv")

"""The paper's grid of experiments: run, saved cell by cell, and reported. Private to `sddtorch study`."""

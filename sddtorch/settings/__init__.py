"""How a policy decides, how it is trained, and how many cores it uses."""

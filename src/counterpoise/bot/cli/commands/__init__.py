"""One module for each command or group, with a `register(app)` function.

All of them load for `poise --help`, so each imports the product inside its command.
"""

"""Users' own classes: how they are found, loaded, named, timed and put in a built-in's place."""

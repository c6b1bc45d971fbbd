"""One folder for each publisher, with all that is known of its API, replies and files."""

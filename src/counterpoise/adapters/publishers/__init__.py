"""One folder for each publisher, with all that is known of its API, replies and files.

A folder has those of these that apply: `feed.py` asks the API, and is listed in `feeds.py`.
`replies.py` parses the API's replies and `files.py` its downloads; both are listed in `formats.py`.
"""

"""A user's own series as inputs: a correction that is fitted on what a model gets wrong.

The model itself is left as it is. So it stands in when an input fails, it may have years of history
where an input has weeks, and its spread is what public data alone predicts.
"""

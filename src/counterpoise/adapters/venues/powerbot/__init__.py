"""PowerBot, a gateway to EPEX and other exchanges. Tested against our simulator only."""

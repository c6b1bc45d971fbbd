"""Data in and decisions out, through an MQTT broker."""

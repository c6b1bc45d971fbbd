"""Terna, for Italy."""

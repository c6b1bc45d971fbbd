"""Polls and downloads any publisher's web service, within its limits."""

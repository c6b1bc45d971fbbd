"""What people ask of the bot, and the record of it."""

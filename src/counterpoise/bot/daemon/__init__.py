"""`poise run`: the engine on asyncio, with a journal, feeds and venues."""

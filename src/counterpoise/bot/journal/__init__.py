"""The state folder of one running bot: its lock and its journal."""

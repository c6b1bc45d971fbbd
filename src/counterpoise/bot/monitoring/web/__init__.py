"""What a running bot shows and accepts over HTTP."""

"""What every other folder uses: messages, options, limits, downloads, safe writing and threads."""

"""Put the findings of photos together as maps and mosaics, and find the photos behind a map again."""

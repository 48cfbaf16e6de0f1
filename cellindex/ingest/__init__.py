"""From sources to stored entries. A source goes in whole or not at all."""

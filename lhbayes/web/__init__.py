"""The explorer: a Shiny page over the public API."""

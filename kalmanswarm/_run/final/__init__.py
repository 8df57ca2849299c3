"""Final phases, which hold back some of the budget and spend it once the search has stopped."""

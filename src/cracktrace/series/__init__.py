"""Follow one face through the steps of a loading test."""

"""The labelled dataset, its storage and its queries."""

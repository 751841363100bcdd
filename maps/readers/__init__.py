"""From a map file, a download or a graph to a draft, and from there to a clean map."""

"""Example flowgraphs for GNU Radio Companion."""

"""Chains as graphs: networkx, GraphML and DOT."""

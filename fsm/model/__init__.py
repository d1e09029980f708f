"""The Machine, products of machines, and the ways to make or change one."""

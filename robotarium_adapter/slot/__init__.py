"""A whole comparison in one slot on the testbed: its episodes, and the drives between them."""

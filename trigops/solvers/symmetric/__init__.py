"""The fast route for Sturm-Liouville problems. Whatever it cannot vouch for, it leaves to collocation."""

"""Places, agents and weekly plans: how they are made, read and written."""

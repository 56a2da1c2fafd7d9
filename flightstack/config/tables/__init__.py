"""Trajectory tables, as spreadsheets, planners and motion capture tools save them."""

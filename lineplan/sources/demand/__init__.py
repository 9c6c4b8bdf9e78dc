"""Demand files of every kind: trips, counted boardings, population and jobs."""

"""From distance, time, load and stops to kWh."""

"""Every table, built once from plain values: for the screen, the report and the workbook."""

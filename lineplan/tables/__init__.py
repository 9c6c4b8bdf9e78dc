"""What is shown, built once from plain values: for screen, report, workbook and terminal."""

"""A plan written up for people: one set of facts and tables, as a workbook and as a report."""

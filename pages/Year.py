from lineplan.ui import year_page

year_page.show()

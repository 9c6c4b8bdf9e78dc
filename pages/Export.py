from lineplan.ui import export_page

export_page.show()

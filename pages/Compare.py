from lineplan.ui import compare_page

compare_page.show()

from lineplan.ui import edit_page

edit_page.show()

from lineplan.ui import settings_page

settings_page.show()

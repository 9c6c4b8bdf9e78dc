from lineplan.ui import network_page

network_page.show()

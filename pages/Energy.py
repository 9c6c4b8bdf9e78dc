from lineplan.ui import energy_page

energy_page.show()

from lineplan.ui import demand_page

demand_page.show()

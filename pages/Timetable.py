from lineplan.ui import timetable_page

timetable_page.show()

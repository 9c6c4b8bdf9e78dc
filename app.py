"""The app opens on the Plan page. Start it with `lineplan app`."""

from lineplan.ui import plan_page

plan_page.show()
